// Chooses a line of a report, and then a line of each function that was only inlined, for `browser.rs`.
/* global line */

addEventListener("load", () => {
  const all = (selector, within = document) => [...within.querySelectorAll(selector)];
  const click = element => element.dispatchEvent(new MouseEvent("click", { bubbles: true }));
  const shownRemarks = () => all("#run .remark").filter(row => row.checkVisibility()).map(row => row.textContent);

  const remarksAtFirst = shownRemarks();
  click(document.querySelector(`#run [data-line="${line}"]`));
  const remarks = shownRemarks();

  const isInlined = unit => unit.querySelector("summary span").textContent.startsWith("inlined in ");
  const inlined = all(".unit").filter(unit => isInlined(unit) && unit.querySelector(".asm [data-line]"));
  const lightsUp = unit => {
    const { dataset } = unit.querySelector(".asm [data-line]");
    click(unit.querySelector(`.source [data-line="${dataset.line}"]`));
    return all(".asm .lit", unit).length > 0;
  };
  document.title = JSON.stringify({ remarksAtFirst, remarks, onlyInlined: inlined.length, eachLightsUp: inlined.every(lightsUp) });
});
