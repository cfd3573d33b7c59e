// Lights up everything in a function that comes from the chosen source line.
"use strict";

/** @param {Element} chosen */
function choose(chosen) {
  const section = chosen.closest("section");
  const line = chosen.getAttribute("data-line");
  for (const item of section.querySelectorAll("[data-line]")) {
    item.classList.toggle("lit", item.getAttribute("data-line") === line);
  }
  for (const column of section.querySelectorAll(".code")) {
    const first = column.querySelector(".lit");
    if (first && !column.contains(chosen)) {
      column.scrollTop = first.offsetTop - column.clientHeight / 5;
    }
  }
}

/** @param {Event} event */
function onChoice(event) {
  const chosen = event.target.closest("[data-line]");
  if (chosen) choose(chosen);
}

document.addEventListener("click", onChoice);
document.addEventListener("focusin", onChoice);
