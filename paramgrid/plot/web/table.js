// Sorts and filters the table of subjects, and loads each picture as it comes into view.
"use strict";
{
  const table = document.getElementById("subjects");
  const box = document.getElementById("subjects-box");
  const rows = [...table.tBodies[0].rows];
  const headings = [...table.tHead.rows[0].cells];
  const alphabet = new Intl.Collator("en", { numeric: true });

  function sortBy(heading) {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    const compare = heading.classList.contains("number") ? (a, b) => a - b : alphabet.compare;
    const keyed = rows.map((row) => {
      const cell = row.cells[heading.cellIndex];
      return { row, key: cell.dataset.key ?? cell.textContent };
    });
    // Empty cells come last, whichever way the others run.
    keyed.sort((a, b) => (a.key === "") - (b.key === "") || sign * compare(a.key, b.key));
    table.tBodies[0].replaceChildren();
    for (const { row } of keyed) table.tBodies[0].append(row);
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    box.scrollTop = 0;
  }

  for (const heading of headings) {
    if (heading.querySelector("button")) heading.addEventListener("click", () => sortBy(heading));
  }

  document.getElementById("find").addEventListener("input", (event) => {
    const wanted = event.target.value.toLowerCase();
    for (const row of rows) {
      row.hidden = ![...row.cells].some((cell) => cell.textContent.toLowerCase().includes(wanted));
    }
  });

  const watcher = new IntersectionObserver(
    (entries) => {
      for (const { target: image, isIntersecting } of entries) {
        if (!isIntersecting) continue;
        image.onerror = () => (image.alt = "The picture is missing. Keep this page in the study's folder.");
        image.src = image.parentElement.href;
        watcher.unobserve(image);
      }
    },
    { root: box, rootMargin: "500px" },
  );
  for (const image of table.querySelectorAll("img")) watcher.observe(image);
}
