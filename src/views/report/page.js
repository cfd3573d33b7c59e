// Lights up what comes from the chosen source line, and steps through the passes.
"use strict";

/**
 * The source lines that an element comes from. Only a block of the graph has several.
 * @param {Element} item
 */
function linesOf(item) {
  return (item.getAttribute("data-line") ?? "").split(" ");
}

/**
 * Scrolls a box, and not the page, until an element in it can be seen.
 * @param {Element} box
 * @param {Element | null} item
 */
function reveal(box, item) {
  if (!item) return;
  const [outer, inner] = [box.getBoundingClientRect(), item.getBoundingClientRect()];
  if (inner.top < outer.top || inner.bottom > outer.bottom) {
    box.scrollTop += inner.top - outer.top - outer.height / 5;
  }
}

/** @param {Element} chosen */
function choose(chosen) {
  const [part, lines] = [chosen.closest(".unit, .overview"), linesOf(chosen)];
  if (!part) return;
  for (const item of part.querySelectorAll("[data-line]")) {
    item.classList.toggle("lit", linesOf(item).some(line => lines.includes(line)));
    item.classList.toggle("chosen", item === chosen);
  }
  for (const box of part.querySelectorAll(".code, .scroll")) {
    reveal(box, box.contains(chosen) ? chosen : box.querySelector(".lit"));
  }
}

/** @param {HTMLSelectElement} list */
function showStep(list) {
  list.closest(".passes")?.querySelectorAll(".step").forEach((step, n) => {
    step.toggleAttribute("hidden", n !== list.selectedIndex);
  });
}

document.addEventListener("click", ({ target }) => {
  if (!(target instanceof Element)) return;
  const chosen = target.closest("[data-line]");
  if (chosen) choose(chosen);
  const [move, list] = [target.getAttribute("data-move"), target.parentElement?.querySelector("select")];
  if (move && list) {
    list.selectedIndex = Math.max(0, Math.min(list.length - 1, list.selectedIndex + Number(move)));
    showStep(list);
  }
  const link = target.closest("a")?.hash;
  if (link) document.querySelector(link)?.setAttribute("open", "");
});

document.addEventListener("change", ({ target }) => {
  if (target instanceof HTMLSelectElement) showStep(target);
});

// In a box of code, the arrow keys go to the next row that is from another source line.
document.addEventListener("keydown", event => {
  const box = event.target;
  if (!(box instanceof Element) || !["ArrowDown", "ArrowUp"].includes(event.key)) return;
  const rows = box.matches(".code, .scroll") ? [...box.querySelectorAll("[data-line]")] : [];
  if (event.key === "ArrowUp") rows.reverse();
  const from = box.querySelector(".chosen") ?? box.querySelector(".lit");
  const next = rows.slice(from ? rows.indexOf(from) : 0).find(row => !row.matches(".lit"));
  if (next) {
    event.preventDefault();
    choose(next);
  }
});

for (const box of document.querySelectorAll(".overview .code, .unit[open] .source .code")) {
  reveal(box, box.querySelector(".failed") ?? box.querySelector(".heat-4"));
}
