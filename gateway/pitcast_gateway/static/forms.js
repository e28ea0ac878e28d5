// Forms whose controls are named by the paths of manifest keys, and buttons that ask the API.
import { api, say, showErrors } from "./common.js";

export const asJson = (method, body) => ({ method, headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
export const embedded = (id) => JSON.parse(document.getElementById(id)?.textContent ?? "null");

// The manifest with what the user has changed in the form. An emptied control is null.
export function edited(form, manifest) {
  const found = structuredClone(manifest);
  for (const control of form.querySelectorAll("[data-kind]")) {
    const was = control.defaultValue ?? control.querySelector("[selected]")?.value ?? "";
    if (control.value === was) continue;
    const path = control.name.split(".");
    const key = path.pop();
    path.reduce((table, step) => (table[step] ??= {}), found)[key] = valueOf(control);
  }
  return found;
}

function valueOf(control) {
  const text = control.value.trim();
  if (!text || control.dataset.kind === "text") return text || null;
  try {
    return JSON.parse(text);
  } catch {
    if (control.dataset.kind === "number") return text;
    throw { errors: { [control.name]: ['must be written as JSON, such as [5, 10] or {"depth": "%"}.'] } };
  }
}

// Runs `work` once at a time when the form is sent, and shows what it throws.
export function onSubmit(form, work) {
  form?.addEventListener("submit", async (event) => {
    event.preventDefault();
    const button = event.submitter ?? {};
    button.disabled = true;
    try {
      showErrors(form, null);
      await work(form);
    } catch (problem) {
      showErrors(form, problem);
    }
    button.disabled = false;
  });
}

export function armButtons() {
  for (const button of document.querySelectorAll("button[data-method]")) {
    const { method, path, ask, then } = button.dataset;
    button.onclick = async () => {
      if (ask && !confirm(ask)) return;
      try {
        await api(path, { method });
        if (then) location.assign(then);
        else location.reload();
      } catch (problem) {
        say(document.querySelector("main"), problem.detail);
      }
    };
  }
}
