"""Failure rates and targets, all worked out in standard normal space (`limit_state`).

The rate of one design (`failure_rates`) comes from `importance_sampling`. Its proposal is found by
`cross_entropy`, which fits `mixtures` (`mixture_fit`) and blends in the design points of `form`.

A search meets a target through `reference_designs`. Each has `margins`: the worst points of
`inverse_form`, corrected by a `quantile_shift`. The `final_check` then gives each design of the
result its rates and its `verdict`.

The rows of long tables are put in order first (`ranked_rows`), starting from `notable_rows`.
"""
