"""From raw samples and stamps to timed, cleaned and filtered windows."""
