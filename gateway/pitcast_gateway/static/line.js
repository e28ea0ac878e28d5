import { ROOT, api, say, showErrors } from "./common.js";
import { armButtons, asJson, edited, embedded, onSubmit } from "./forms.js";

const line = embedded("line");
const path = `/lines/${line.id}`;
const byId = (id) => document.getElementById(id);
let isTyping = false;

async function follow() {
  const now = await api(path).catch(() => line);
  if (now.state === "assessing") return setTimeout(follow, 500);
  // What is being typed must not be lost.
  if (isTyping) byId("state").textContent = "The assessment has ended. Reload the page to see it.";
  else location.reload();
}

// The reader's warnings are shown on the page that comes next.
function goOn(changed, to) {
  sessionStorage.setItem("warnings", (changed.warnings ?? []).join("\n"));
  location.assign(to);
}

onSubmit(byId("findings"), async (form) => {
  const records = [...form.querySelectorAll("tr[data-record]")].flatMap((row) => {
    const [depth, length, action, comment] = [...row.querySelectorAll("input, select")].map((control) => control.value.trim());
    if (!depth && !length && !comment && action === "none") return [];
    const unit = form.elements.unit.value;
    const sizes = { [`depth_${unit}`]: depth ? depth / (unit === "mm" ? form.dataset.perMm : 1) : null, length_mm: length ? length / form.dataset.perMm : null };
    return { ...JSON.parse(row.dataset.record), ...sizes, action, comment: comment || null, date: form.elements.date.value, inspection: form.dataset.inspection };
  });
  if (!records.length) throw { detail: "Enter a depth or an action for at least one defect." };
  goOn(await api(`${path}/records`, asJson("POST", { records })), ROOT + path);
});
byId("findings")?.elements.all.addEventListener("change", ({ target }) => {
  if (target.value) target.form.querySelectorAll("[name=action]").forEach((each) => (each.value = target.value));
});

byId("field-file")?.addEventListener("change", async ({ currentTarget: form }) => {
  try {
    goOn(await api(`${path}/records`, { method: "POST", body: new FormData(form) }), location.pathname);
  } catch (problem) {
    showErrors(form, problem);
  }
  form.reset();
});

onSubmit(byId("values"), async (form) => {
  const lists = { sections: [line.manifest.sections ?? []].flat(), inspections: line.manifest.inspections ?? [] };
  const changed = edited(form, { ...line.manifest, ...lists });
  for (const name in lists) {
    const cards = [...form.querySelectorAll(`[data-part^="${name}."]`)];
    changed[name] = cards.map((card) => changed[name][card.dataset.part.split(".")[1]] ?? {});
    // Errors count the cards that are left.
    cards.forEach((card, at) => card.querySelectorAll("[name]").forEach((each) => (each.dataset.path = each.name.replace(/\.\d+/, `.${at}`))));
  }
  goOn(await api(path, asJson("PATCH", { ...changed, revision: line.revision })), ROOT + path);
});
byId("values")?.addEventListener("click", ({ target }) => target.matches(".remove") && target.closest(".card").remove());
let sections = byId("sections")?.children.length;
byId("add-section")?.addEventListener("click", () => {
  const card = byId("new-section").content.firstElementChild.cloneNode(true);
  card.dataset.part = `sections.${sections++}`;
  card.querySelectorAll("[name]").forEach((each) => (each.name = each.name.replace("sections.N", card.dataset.part)));
  byId("sections").append(card);
});

onSubmit(byId("compare"), (form) => {
  const [after, before, more] = new FormData(form).getAll("job");
  if (!before || more) throw { detail: "Tick two assessments." };
  location.assign(`${ROOT}/jobs/${before}/compare/${after}`);
});

armButtons();
addEventListener("input", () => (isTyping = true));
say(document.querySelector("main"), sessionStorage.getItem("warnings"));
if (line.state === "assessing") follow();
else sessionStorage.removeItem("warnings");
