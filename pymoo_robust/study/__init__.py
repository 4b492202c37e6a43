"""Many runs: schedule, store and score."""
