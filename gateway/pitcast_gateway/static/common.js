import { forPage } from "./wording.js";

// The path under which a proxy shows the service; empty without one.
export const ROOT = new URL("..", import.meta.url).pathname.slice(0, -1);

// Text only ever enters the page as text nodes, never as markup.
export function el(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flat().filter((child) => child !== null && child !== undefined && child !== false));
  return node;
}

export async function api(path, options = {}) {
  let response;
  try {
    response = await fetch(`${ROOT}/api/v1${path}`, options);
  } catch {
    throw { detail: "Pitcast cannot be reached. Is it still running?" };
  }
  if (response.status === 401) location.assign(`${ROOT}/sign-in?next=${location.pathname.slice(ROOT.length)}`);
  if (response.status === 204) return null;
  const body = await response.json().catch(() => ({ detail: `The server answered ${response.status} ${response.statusText}.` }));
  if (!response.ok) throw body;
  return body;
}

export function say(container, message) {
  const box = container.querySelector(":scope > .problem");
  box.textContent = forPage(message ?? "");
  box.hidden = !message;
}

// Puts each of a problem's errors beside the control named by its path, and the rest below the form.
export function showErrors(form, problem) {
  form.querySelectorAll(".field > .error").forEach((note) => note.remove());
  form.querySelectorAll("[aria-invalid]").forEach((control) => control.removeAttribute("aria-invalid"));
  const rest = problem && !problem.errors ? [problem.detail] : [];
  for (const [path, messages] of Object.entries(problem?.errors ?? {})) {
    const control = [...form.elements].find((each) => (each.dataset.path ?? each.name) === path && each.closest(".field"));
    control?.closest("details.more")?.setAttribute("open", "");
    control?.setAttribute("aria-invalid", "true");
    if (control) control.closest(".field").append(el("span", { className: "error", role: "alert" }, forPage(messages.join(" "))));
    else rest.push(`${path}: ${messages.join(" ")}`);
  }
  say(form, rest.join("\n"));
  form.querySelector("[aria-invalid]")?.focus();
}

// The form's controls named section.key, as manifest sections. An empty control is null.
export function sections(form) {
  const found = { pipeline: {}, options: {} };
  for (const control of form.elements) {
    const [section, key] = (control.name ?? "").split(".");
    const text = control.value?.trim();
    const isJson = control.dataset.json !== undefined;
    if (section in found) found[section][key] = text === "" ? null : isJson ? JSON.parse(text) : control.type === "number" ? Number(text) : text;
  }
  return found;
}

export function clock(degrees) {
  const minutes = Math.round(degrees * 2) % 720;
  return `${Math.floor(minutes / 60) || 12}:${String(minutes % 60).padStart(2, "0")}`;
}

const tag = (kind) => el("span", { className: `tag ${kind}` }, kind.replace("_", " "));

export const unfinished = (job) => ["queued", "running"].includes(job.status);

export function jobCard(job, changed, about = {}) {
  const act = (label, path, method, question) =>
    el("button", { onclick: () => (!question || confirm(question)) && api(path, { method }).then(changed, (problem) => alert(problem.detail)) }, label);
  const steps = Object.entries(job.analyses)
    .filter(([, analysis]) => analysis.status !== "skipped")
    .map(([name, analysis]) =>
      el("li", { title: about[name] ?? "" }, name, analysis.status === "failed" && ": failed", el("progress", { value: analysis.progress, ariaLabel: name })),
    );
  return el(
    "div",
    { className: "card" },
    el(
      "div",
      { className: "heading" },
      el("h3", {}, el("a", { href: job.links.page }, job.name ?? "Unnamed batch"), " ", job.verdict && tag(job.verdict), " ", (!job.verdict || job.status !== "succeeded") && tag(job.status), " ", job.is_what_if && tag("what_if")),
      el("span", { className: "how" }, new Date(job.created_at).toLocaleString(), " "),
      unfinished(job)
        ? act("Cancel", `/jobs/${job.id}/cancel`, "POST")
        : act("Delete", `/jobs/${job.id}`, "DELETE", "Delete this job and its results?"),
    ),
    unfinished(job) && el("ul", { className: "steps" }, steps),
    unfinished(job) && el("ul", { className: "assumptions" }, job.warnings.map((warning) => el("li", {}, forPage(warning)))),
    job.error && el("p", { className: "error" }, forPage(job.error.detail)),
  );
}
