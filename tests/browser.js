// Uses a report as a reader would, and leaves what it saw in the page's title for `browser.rs`.
"use strict";

addEventListener("load", () => {
  const all = (selector, within = document) => [...within.querySelectorAll(selector)];
  const units = all(".unit");
  const named = name => units.find(unit => unit.querySelector("summary b").textContent.startsWith(name));
  const main = named("main");
  const colour = element => getComputedStyle(element).backgroundColor;
  const plain = colour(main.querySelector(".source [data-line]"));
  const look = () => ["source", "pvm", "ir", "asm"].map(column => {
    const lit = all(`.${column} .code div`, main).filter(row => colour(row) !== plain);
    return [...new Set(lit.map(row => row.dataset.line))];
  });
  const click = element => {
    element.dispatchEvent(new MouseEvent("click", { bubbles: true }));
    return look();
  };
  const press = (box, key) => {
    box.focus();
    document.activeElement.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
    return look();
  };
  const shownStep = () => all(".step", main).findIndex(step => step.checkVisibility());
  const overflows = element => element.scrollWidth > element.clientWidth;
  const blocks = all(".graph g", main);

  document.title = JSON.stringify({
    atFirst: look(),
    fromSource: click(main.querySelector('.source [data-line="8"]')),
    fromMachineCode: click(main.querySelector('.asm [data-line="9"]')),
    byKeyboard: press(main.querySelector(".source .code"), "ArrowUp"),
    litElsewhere: all(".lit", named("square")).length,
    everyBlockLights: blocks.every(block => block.dataset.line.split(" ").every(line => {
      click(main.querySelector(`.source [data-line="${line}"]`));
      return block.matches(".lit");
    })),
    labelsFit: all(".graph text", main).every(text => text.getBBox().width < 292),
    steps: [1, 1, -1].map(move => click(main.querySelector(`[data-move="${move}"]`)) && shownStep()),
    stepsShowChanges: all(".step", main).slice(1).every(step => step.querySelector(".added, .taken")),
    rowsOfColumns: new Set(all(".column", main).map(column => column.offsetTop)).size,
    clipped: [document.documentElement, ...all(".code")].filter(overflows).length,
    topLevel: named("(top level)").querySelector(".source").textContent.includes("int total = 1;"),
    hottest: all("#run .heat-4").some(mark => mark.parentElement.dataset.line === "8"),
    failed: all("#run .failed").map(row => row.dataset.line),
    bands: all(".timeline path").map(path => path.getBBox().width > 0),
    isDark: Number(colour(document.body).match(/\d+/)[0]) < 128,
    injected: Boolean(window.injected),
  });
});
