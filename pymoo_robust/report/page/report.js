"use strict";
(() => {
  const table = document.getElementById("table");
  if (!table) return;
  const body = table.tBodies[0];
  const chart = document.getElementById("marks");
  const marks = chart ? [...chart.children] : [];

  function choose(design) {
    const row = body.querySelector(`tr[data-design="${design}"]`);
    if (!row) return null;
    for (const each of document.querySelectorAll(".chosen")) each.classList.remove("chosen");
    row.classList.add("chosen");
    row.querySelector("input").checked = true;
    document.getElementById(`details-${design}`).classList.add("chosen");
    document.getElementById("signed").textContent = design;
    const own = marks.find((mark) => mark.dataset.design === design);
    for (const mark of marks) {
      mark.setAttribute("aria-checked", mark === own);
      mark.setAttribute("tabindex", mark === (own || marks[0]) ? 0 : -1);
    }
    // Only the table scrolls: scrollIntoView would move the page too.
    const box = table.parentElement;
    const top = row.offsetTop - table.tHead.offsetHeight;
    const bottom = row.offsetTop + row.offsetHeight - box.clientHeight;
    box.scrollTop = Math.min(Math.max(box.scrollTop, bottom), top);
    return own;
  }

  // The address keeps the choice, so that a link or a reload opens the same design.
  function pick(design) {
    const mark = choose(design);
    document.getElementById("announcement").textContent = `Design ${design} is shown below.`;
    try {
      history.replaceState(null, "", `#design-${design}`);
    } catch {
      // A sandboxed preview may not change its address.
    }
    return mark;
  }

  function followAddress() {
    const found = /^#design-(\d+)$/.exec(location.hash);
    if (found) choose(found[1]);
  }

  function sortBy(heading) {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    const key = (row) => row.cells[heading.cellIndex].dataset.key;
    const compare = (a, b) => {
      if (!("numeric" in heading.dataset)) return sign * a.localeCompare(b, [], { numeric: true });
      return isNaN(a) - isNaN(b) || sign * (a - b) || 0; // unknown values go last
    };
    body.append(...[...body.rows].sort((a, b) => compare(key(a), key(b))));
    for (const each of heading.parentElement.cells) each.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  }

  table.tHead.addEventListener("click", (event) => {
    const heading = event.target.closest("th");
    if (heading) sortBy(heading);
  });
  body.addEventListener("change", (event) => pick(event.target.value));
  body.addEventListener("click", (event) => {
    const row = event.target.closest("tr");
    if (row) pick(row.dataset.design);
  });

  if (chart) {
    const centre = (mark) => {
      const box = mark.getBoundingClientRect();
      return [box.x + box.width / 2, box.y + box.height / 2];
    };
    // Points may overlap, and a finger is wider than they are, so the nearest one is taken.
    chart.addEventListener("click", (event) => {
      const gap = (mark) => {
        const [x, y] = centre(mark);
        return Math.hypot(x - event.clientX, y - event.clientY);
      };
      let mark = event.target.closest("g");
      if (chart.classList.contains("dots") && event.detail) {
        mark = marks.reduce((a, b) => (gap(b) < gap(a) ? b : a));
        if (gap(mark) > 40) return;
      }
      if (mark) pick(mark.dataset.design).focus({ preventScroll: true });
    });
    chart.addEventListener("keydown", (event) => {
      const along = chart.classList.contains("dots") ? (a, b) => centre(a)[0] - centre(b)[0] : () => 0;
      const order = [...marks].sort(along);
      const at = order.indexOf(event.target);
      const steps = { ArrowRight: at + 1, ArrowDown: at + 1, ArrowLeft: at - 1, ArrowUp: at - 1 };
      const next = { ...steps, Home: 0, End: order.length - 1, " ": at, Enter: at }[event.key];
      if (next === undefined) return;
      event.preventDefault();
      if (order[next]) pick(order[next].dataset.design).focus({ preventScroll: true });
    });
  }

  document.body.classList.add("interactive");
  choose(body.querySelector("input[checked]").value);
  followAddress();
  addEventListener("hashchange", followAddress);
})();
