"""`write_report`, which loads the libraries that it needs only when it is called."""

import os
from pathlib import Path

from pymoo.core.problem import Problem
from pymoo.core.result import Result


def write_report(
    res: Result,
    path: str | os.PathLike[str],
    *,
    title: str = "Design report",
    design: int | None = None,
    problem: Problem | None = None,
) -> Path:
    """Write a result as one HTML file that opens offline. It makes no calls of your problem.

    The page gives the verdict and the warnings, the designs with their margins, and the problem
    as it was posed. With the models of `SurrogateNSGA2` it adds each response's scatter, the
    inputs that cause it, and how well the models predicted their calls.

    Args:
        res: The result of any algorithm, also one that found nothing feasible.
        path: The file to write. An existing one is replaced.
        title: The heading of the page.
        design: The row of `res.to_frame()` that is chosen when the page opens.
        problem: For a study's run, which does not hold its problem.

    Returns:
        The path of the file.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import ProgressiveNSGA2, get_problem
        >>> res = minimize(get_problem("rtp1", n_var=3), ProgressiveNSGA2(20), ("n_eval", 2000))
        >>> write_report(res, "valley.html", title="Valley").name  # doctest: +SKIP
        'valley.html'
    """
    from pymoo_robust.report.rendering import render_page

    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must name a file, such as 'report.html'; got {path!r:.80}")
    if not isinstance(title, str):
        raise TypeError(f"title must be a text, got {title!r:.80}")
    path = Path(path).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{str(path)!r} is a folder; name a file, such as 'report.html'")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"the folder {str(path.parent)!r} for the report does not exist")
    if path.suffix.lower() == ".pdf":
        raise ValueError(
            f"a report is HTML, so {path.name!r} would not open; write '{path.stem}.html', and "
            "print that to a PDF from a browser"
        )
    page = render_page(res, problem, title, design)
    path.write_bytes(page.encode("utf-8", "replace"))
    return path
