"""`analyze --compare`, on tables and on other labs' recordings."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from flickerlab.app import analyze
from support.cli import refusal, result
from support.data import recordings
from support.tagging import SFREQ, raw_of, tagged_eeg
from support.virtual import VirtualScreen, protocol_with, run_virtually

pytestmark = pytest.mark.usefixtures("undrawn")


def table(rows, header="participant,condition,score"):
    Path("t.csv").write_text(
        "\n".join([header, *(",".join(map(str, row)) for row in rows)]), "utf-8"
    )
    return "t.csv"


def compared(*arguments):
    return result("analyze", *arguments)["comparison"]


def test_a_real_table_gives_the_known_figures():
    (path,) = recordings("group-table/*.csv")
    one = compared(path, "--compare", "waveform")
    means = [one["levels"][name]["mean"] for name in ("square", "sine")]
    assert [*means, one["statistic"], one["effect"]] == pytest.approx(
        [8.786, 7.722, 3.912, 0.714], abs=1e-3
    )
    assert (one["df"], round(one["p_value"], 5)) == ([29], 0.00051)
    assert one["interval"] == pytest.approx([0.51, 1.62], abs=0.005)
    frequency, waveform, _ = compared(path, "--compare", "frequency,waveform")["tests"]
    assert (frequency["df"], round(frequency["statistic"], 3)) == ([2, 58], 2.644)
    assert (round(frequency["p_value"], 3), round(waveform["statistic"], 2)) == (0.092, 15.30)
    mixed = compared(path, "--compare", "lab,waveform")
    assert (mixed["df"], round(mixed["statistic"], 2)) == ([1, 28], 22.62)
    assert mixed["factors"] == {"lab": "between", "waveform": "within"}
    assert compared(path, "--compare", "lab")["p_value"] == pytest.approx(mixed["p_value"])


def test_three_levels_get_corrected_pairs_and_a_missing_cell_is_named():
    values = np.random.default_rng(0).normal([0, 0.5, 2], 1, (9, 3))
    rows = [(who, "abc"[at], value) for (who, at), value in np.ndenumerate(values)][:-1]
    found = result("analyze", table(rows), "--compare", "condition")
    raw = [
        stats.ttest_rel(values[:8, a], values[:8, b]).pvalue for a, b in ((0, 1), (0, 2), (1, 2))
    ]
    holm = np.minimum(np.maximum.accumulate(np.sort(raw) * [3, 2, 1]), 1)
    assert sorted(pair["p_value"] for pair in found["comparison"]["pairs"]) == pytest.approx(holm)
    assert (found["comparison"]["left_out"], found["comparison"]["df"]) == (["8"], [2, 14])
    assert (
        "lack a level" in found["cautions"][0] and found["verdict"] == "A difference by condition"
    )


@pytest.mark.parametrize("levels", ["ab", "abc"])
@pytest.mark.parametrize("people", [1, 6])
def test_one_person_or_no_variation_gets_no_test(people, levels):
    rows = [(who, level, 1 + (level == "a")) for who in range(people) for level in levels]
    found = result("analyze", table(rows), "--compare", "condition")
    assert (
        found["comparison"]["p_value"] is None and found["comparison"]["levels"]["a"]["mean"] == 2
    )
    assert found["verdict"] == ("No test" if people > 1 else "Too few participants to tell")


def test_groups_of_unequal_size_get_welchs_test_and_two_factors_between_an_anova():
    values = np.random.default_rng(1).normal(0, 1, 13)
    rows = [(who, "ab"[who % 2], "xyz"[who % 3], value) for who, value in enumerate(values)]
    path = table(rows, "participant,group,site,score")
    welch = stats.ttest_ind(values[::2], values[1::2], equal_var=False)
    assert compared(path, "--compare", "group")["p_value"] == pytest.approx(welch.pvalue)
    assert compared(path, "--compare", "site")["test"] == "Welch's ANOVA"
    tests = compared(path, "--compare", "site,group")["tests"]
    assert [(one["of"], one["df"]) for one in tests] == [
        ("site", [2, 7]),
        ("group", [1, 7]),
        ("site × group", [2, 7]),
    ]


def saved(name, seed, microvolts):
    """Six trials, of which the first three are called 1 and 2 in turn, and the others 3 and 4."""
    eeg, events = tagged_eeg({}, 24, seed), []
    for trial, name_of in enumerate("121343"):
        wave = np.sin(2 * np.pi * (13, 17)[int(name_of) % 2] * np.arange(3 * SFREQ) / SFREQ)
        eeg[:, 4 * trial * SFREQ : (4 * trial + 3) * SFREQ] += microvolts * wave
        events.append((4 * trial, 3, name_of))
    Path("study").mkdir(exist_ok=True)
    raw_of(eeg, events).save(f"study/{name}_raw.fif", verbose="error")


TARGETS = ("--targets", "1=17,2=13", "--no-study")


def test_tasks_are_compared_and_never_pooled_in_silence():
    for who in range(3):
        saved(f"sub-{who}_task-easy", who, 5)
        saved(f"sub-{who}_task-hard", 10 + who, 0)
    assert "--compare task" in refusal("analyze", "study", *TARGETS)
    named = result("analyze", *sorted(Path("study").iterdir()), *TARGETS)
    assert "This pools the tasks easy and hard" in named["cautions"][0]
    levels = compared("study", *TARGETS, "--compare", "task")["levels"]
    assert levels["easy"]["mean"] == 1 > levels["hard"]["mean"] and levels["hard"]["n"] == 3
    assert "There is: task" in refusal("analyze", "study", *TARGETS, "--compare", "task,age")
    assert "accuracy, time, itr" in refusal(
        "analyze", "study", *TARGETS, "--compare", "task", "--measure", "speed"
    )


def test_groups_come_from_a_table_of_participants_and_conditions_from_the_meaning():
    for who in range(5):
        saved(f"sub-{who}", who, 5)
    rows = "participant_id;Group\r\nsub-0;Ñ\r\n1;Ñ\r\nsub-2;old\r\nsub-3;old\r\nsub-4;n/a\r\n"
    Path("study/participants.tsv").write_bytes(rows.encode("utf-16"))
    meaning = "1=17 Hz @early,2=13 Hz @early,3=17 Hz @late,4=13 Hz @late"
    found = result("analyze", "study", "--meaning", meaning, "--compare", "Group,condition")
    assert found["comparison"]["factors"] == {"group": "between", "condition": "within"}
    assert [row["trials"] for row in found["comparison"]["rows"]] == [3] * 8
    assert "Left out for want of a group: data of 4." in found["cautions"]


def test_a_run_that_cannot_be_scored_is_named_and_the_others_are_compared():
    for who in range(3):
        saved(f"sub-{who}_task-easy", who, 5)
        saved(f"sub-{who}_task-hard", 10 + who, 0)
    raw_of(tagged_eeg({}, 5)).save("study/sub-2_task-hard_raw.fif", overwrite=True, verbose="error")
    found = result("analyze", "study", *TARGETS, "--compare", "task")
    assert found["comparison"]["levels"]["hard"]["n"] == 2
    assert any("sub-2_task-hard_raw.fif could not be scored" in note for note in found["cautions"])
    assert "no event" in refusal("analyze", "study", "--targets", "8=13,9=17", "--compare", "task")


def test_a_recording_of_nobody_cannot_be_compared():
    saved("one", 0, 5)
    assert "does not say whose" in refusal("analyze", "study", *TARGETS, "--compare", "task")


def test_amplitudes_are_compared_in_python():
    def person(seed):
        eeg = np.hstack([tagged_eeg({6: size}, 10, seed + size) for size in (1, 3)])
        return raw_of(eeg, [(0, 10, "ignore"), (10, 10, "attend")])

    found = analyze({who: person(10 * who) for who in range(6)}, tags=[6], compare="condition")
    assert found["comparison"]["difference"] == pytest.approx(2, abs=0.3)
    assert found["verdict"] == "A difference by condition" and len(found["responses"]) == 12


BOTH_WAYS = (), ("--drop-flagged",)


def test_flagged_trials_can_be_left_out():
    screen = VirtualScreen(stalls=lambda time: 0.05 if 4 < time < 4.02 else 0)
    path = run_virtually(protocol_with("ssvep-calibration"), trials=3, screen=screen, seed=2).path
    every, sound = (result("analyze", path, *flag) for flag in BOTH_WAYS)
    assert np.sum(every["confusion"]) == np.sum(sound["confusion"]) + 1
    assert "1 of 3 trials were left out for dropped frames" in sound["methods"]


def test_a_trial_that_is_left_out_is_no_part_of_a_validation_or_a_detection():
    def analysed(protocol, stall, count, *flags):
        screen = VirtualScreen(stalls=lambda time: 0.05 if stall < time < stall + 0.02 else 0)
        path = run_virtually(protocol, trials=count, screen=screen, seed=2).path
        return [result("analyze", path, "--no-study", *flags, *more) for more in BOTH_WAYS]

    tasks = protocol_with("mental-tasks", timing__cue=0.5, timing__task=2, timing__rest=0.5)
    _, sound = analysed(tasks, 4, 15, "--permutations", 19)
    assert np.sum(sound["confusion"]) == 14
    assert [trial["selected"] for trial in sound["trials"] if trial["flags"]] == [None]
    lights = protocol_with(
        "led-imagery", trials__spontaneous=0, timing__red=0.5, timing__yellow=0.5, timing__dark=3
    )
    every, sound = analysed(lights, 8, 14)
    assert every["epochs"] == sound["epochs"] + 1


@pytest.mark.slow
def test_a_real_sweeps_first_step_lies_above_its_last():
    folder = recordings("tagging-sweep/*.fif")[0].parent
    pairs = compared(folder, "--tags", 4, "--compare", "condition")["pairs"]
    (pair,) = (one for one in pairs if one["levels"] == ["step1", "step7"])
    assert pair["difference"] > 0 and pair["p_value"] < 0.05


def test_a_table_may_have_a_title_and_decimal_commas_but_no_text_among_its_numbers():
    text = "Our scores\n\nParticipant;Condition;Score\n1;a;1,5\n1;b;2\n2;a;2,5\n2;b;4\n"
    Path("t.csv").write_text(text, "utf-8-sig")
    assert compared("t.csv", "--compare", "condition")["difference"] == -1
    Path("t.csv").write_text(text.replace("2,5", "#DIV/0!"), "utf-8")
    assert "holds '#DIV/0!'" in refusal("analyze", "t.csv", "--compare", "condition")
