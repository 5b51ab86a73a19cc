"""The figures of a report show a response where it was put, and can be read."""

import base64
import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from flickerlab.app.report._figures import confusion_picture, curves_picture, intervals_picture
from flickerlab.app.report._maps import maps_picture
from flickerlab.app.workflows._analyze import report_run
from support.cli import result
from support.files import SFREQ, save
from support.virtual import protocol_with, run_virtually

SITES = ["Fz", "F3", "F4", "C3", "Cz", "C4", "Pz", "O1", "Oz", "O2"]
SECONDS = 4


@pytest.fixture(autouse=True)
def labels_never_overlap(monkeypatch):
    """Of every figure that a test here draws. Nor do they reach beyond it."""
    save_figure = Figure.savefig

    def checked(figure, *arguments, **options):
        save_figure(figure, *arguments, **options)
        figure.set_dpi(300)  # at which letters are not widened to whole pixels
        renderer, boxes = FigureCanvasAgg(figure).get_renderer(), []
        draw_text = renderer.draw_text

        def record(*given, mtext=None, **more):
            boxes.append((mtext.get_text(), mtext.get_window_extent(renderer).padded(-4)))
            draw_text(*given, mtext=mtext, **more)

        renderer.draw_text = record
        figure.draw(renderer)
        assert boxes
        pairs = itertools.combinations(boxes, 2)
        assert [(one, other) for (one, a), (other, b) in pairs if a.overlaps(b)] == []
        page = figure.bbox.padded(4)
        assert [text for text, box in boxes if page.count_contains(box.corners()) < 4] == []

    monkeypatch.setattr(Figure, "savefig", checked)


def recording(labels, response, step=SECONDS + 2, sites=SITES):
    """`response(label, times)` gives a site and what is added to it, in µV."""
    onsets = 3 + step * np.arange(len(labels))
    eeg = np.random.default_rng(0).normal(0, 3, (len(sites), round((onsets[-1] + 7) * SFREQ)))
    times = np.arange(SECONDS * SFREQ) / SFREQ
    for onset, label in zip(onsets, labels, strict=True):
        site, wave = response(label, times)
        eeg[sites.index(site), round(onset * SFREQ) :][: len(times)] += wave
    return save("a_raw.fif", eeg, list(zip(onsets, labels, strict=True)), sites=sites)


def numbers(*arguments):
    """Each figure's, by its name."""
    saved = map(Path, result("analyze", *arguments, "--figures", "--no-study")["figures"])
    return {path.stem: pd.read_csv(path, index_col=0) for path in saved if path.suffix == ".csv"}


def flicker(label, times):
    site, hertz = {"1": ("O1", 13), "2": ("O2", 17)}[label]
    return site, 3 * np.sin(2 * np.pi * hertz * times) + 1.5 * np.sin(4 * np.pi * hertz * times)


def test_flicker_is_found_at_its_frequency_and_its_site():
    found = numbers(recording("12" * 5, flicker), "--targets", "1=13,2=17")
    spectra = found["snr-spectra"]
    assert spectra.idxmax().to_dict() == {"1 (13 Hz)": 13, "2 (17 Hz)": 17}
    assert spectra.loc[30:].idxmax()["2 (17 Hz)"] == 34
    assert spectra.median().abs().max() < 0.5  # noise is at 0 dB
    assert found["snr-maps"].idxmax().to_dict() == {"1 (13 Hz)": "O1", "2 (17 Hz)": "O2"}
    # Amplitude a in n samples of noise of variance v gives a² n / 4 v. A taper costs 0.9 dB.
    assert found["snr-maps"].max().tolist() == pytest.approx([20.2, 20.2], abs=1.5)


def test_the_response_to_a_flash_is_found_in_microvolts():
    codes = np.random.default_rng(1).integers(0, 2, (2, 63))
    np.savetxt("codes.txt", codes, fmt="%d")

    def flashes(label, times):
        levels = np.resize(codes[int(label) - 1], SECONDS * 60)
        rises = np.flatnonzero(np.diff(levels, prepend=0) > 0) / 60
        since = (times[:, None] - rises - 0.1) / 0.02
        return "O2", 4 * ((1 - since**2) * np.exp(-(since**2) / 2)).sum(axis=1)

    found = numbers(recording("12" * 4, flashes), "--codes", "codes.txt", "--seconds", SECONDS)
    assert found["flash-map"].idxmax().to_dict() == {"100 ms": "O2"}
    assert found["flash-map"].max().item() == pytest.approx(4, rel=0.2)
    assert found["flash-response"].index[0] == "O2"


def test_a_p300_is_mapped_at_its_peak():
    def wave(label, times):
        return "Pz", 8 * (label == "2") * np.exp(-(((times - 0.4) / 0.05) ** 2))

    labels = np.random.default_rng(0).permutation(list("1112" * 25))
    at_peak = numbers(recording(labels, wave, step=1), "--attended", 2)["p300-map"]
    assert abs(int(at_peak.columns[0].split()[0]) - 400) <= 10
    assert at_peak.idxmax().item() == "Pz" and at_peak.max().item() == pytest.approx(7.5, abs=1)


def test_a_change_in_power_is_found_at_its_site_and_time():
    def rhythm(label, times):
        return {"A": "C3", "B": "C4"}[label], 4 * np.sin(2 * np.pi * 15 * times) * (times > 2)

    found = numbers(recording("ABBA" * 4, rhythm), "--classes", "A,B", "--permutations", 19)
    assert found["power-maps"].idxmax().to_dict() == {"A": "C3", "B": "C4"}
    at_c3 = found["power-change"].loc["C3"].set_index(["curve", "s from the onset"])["Change (%)"]
    assert abs(at_c3["A"].loc[0:1.5].mean()) < 15 and abs(at_c3["B"].mean()) < 15
    assert at_c3["A"].loc[2.5:3.5].mean() > 150


def test_a_page_offers_each_figure_and_a_chart_where_places_are_unknown():
    sites = ["O1", "O2", "=left", "right"]
    path = recording("12" * 2, flicker, sites=sites)
    outcome = result("analyze", path, "--targets", "1=13,2=17", "--channels", "1,2,3,4")
    page = Path(outcome["report"]).read_text(encoding="utf-8")
    saved = dict(re.findall(r'download="(.*?)" href="data:.*?base64,(.*?)"', page))
    assert len(saved) == 2 * page.count("<img") and outcome["figures"] == []
    assert b"<svg" in base64.b64decode(saved["snr-maps.svg"]) and "too few for a scalp map" in page
    assert "\n'=left," in base64.b64decode(saved["snr-maps.csv"]).decode()


def test_free_selection_has_spectra_and_a_methods_paragraph_of_its_own_timing():
    run = run_virtually(protocol_with("select", timing__flicker=8))
    outcome = report_run(run)
    assert "Spectra and scalp maps" in (page := Path(outcome["report"]).read_text(encoding="utf-8"))
    for fact in ("EEG was simulated", "measured 60.00 Hz", "16.67 ms", "up to 8 s", "17.8"):
        assert fact in outcome["methods"]
    assert "(Peirce et al., 2019)" in outcome["methods"] and "Behav Res Methods" in page


def test_forty_targets_can_be_read():
    path = recording([str(n) for n in range(40)], lambda label, times: ("Oz", 0), step=1.5)
    found = numbers(path, "--targets", ",".join(f"{n}={8 + n / 5}" for n in range(40)))
    assert found["snr-spectra"].shape[1] + found["snr-spectra-2"].shape[1] == 40


@pytest.mark.parametrize(
    "names",
    [
        ["B", "R", "A", "I", "N", "4", "2", "space", "delete"],
        ["WWWWWWWW", "MMMMMMMM"],
        [f"A picture of something, number {n}" for n in range(5)],
        [f"key {n}" for n in range(20)],
    ],
)
def test_long_and_many_names_do_not_overlap(names):
    confusion_picture(120 * np.eye(len(names), len(names) + 1, dtype=int) + 1, names, "")
    intervals_picture(dict.fromkeys(names, (0.5, 0.4, 0.6)), 0.5, "")
    curves = dict.fromkeys(names[:8], ([-1000, 1000], [-12345, 12345]))
    curves_picture("", dict.fromkeys(names[:3], curves), "ms", "", y_label="µV")
    for channels in (SITES, names):
        maps_picture("", dict.fromkeys(names[:8], dict.fromkeys(channels, -123.0)), "µV", "")
