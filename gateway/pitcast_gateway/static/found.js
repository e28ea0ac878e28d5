// Values that the files state, offered in the form for the user to confirm.
import { el } from "./common.js";

const STEEL = ["grade", "smys"];
// Controls that the user has changed. What is typed there, or cleared, stays so.
const edited = new WeakSet();

// Fills an empty control with the value that `found` agrees on, and withdraws one that it no longer gives.
export function offer(control, key, found) {
  const field = control.closest(".field");
  const unmark = () => {
    control.classList.remove("taken");
    control.removeAttribute("aria-description");
    field.querySelector(".found")?.remove();
  };
  if (control.classList.contains("taken")) control.value = "";
  unmark();
  control.oninput = () => {
    edited.add(control);
    if (control.classList.contains("taken")) unmark();
  };
  const spans = found.filter((each) => each.span && (each.key === key || (STEEL.includes(key) && STEEL.includes(each.key)))).map((each) => each.span);
  const agree = Math.max(...spans.map(([least]) => least)) <= Math.min(...spans.map(([, most]) => most));
  const own = found.filter((each) => each.key === key);
  const usable = agree ? own.filter((each) => each.value) : [];
  const best = usable.find((each) => !each.note) ?? usable[0];
  const lines = own
    .filter((each) => !usable.includes(each))
    .map((each) => `Not taken, as ${each.value ? "the sources disagree" : each.note}: ${each.value ?? each.text} in ${each.source}.`);
  if (best && !control.value && !edited.has(control)) {
    control.value = best.value;
    control.classList.add("taken");
    lines.unshift(`From ${best.source}${best.note ? ` (${best.note})` : ""}: confirm it.`);
  } else if (best && control.value !== best.value) lines.unshift(`${best.source} gives ${best.value}.`);
  if (!lines.length) return;
  const text = [...new Set(lines)].join("\n");
  // It describes the control, and is no part of its name.
  control.ariaLabel ??= field.firstChild.textContent.trim();
  control.setAttribute("aria-description", text);
  field.append(el("span", { className: "found", ariaHidden: "true" }, text));
}
