import { ROOT, api, el, jobCard, say, unfinished } from "./common.js";
import { featureTable } from "./features.js";
import { asJson, edited, embedded, onSubmit } from "./forms.js";
import { forPage } from "./wording.js";

const job = embedded("job");

async function follow() {
  const box = document.getElementById("progress");
  try {
    const state = await api(`/jobs/${job.id}`);
    if (!unfinished(state)) return location.reload();
    box.replaceChildren(jobCard(state, () => {}, job.about));
    say(box.parentElement, null);
  } catch (problem) {
    say(box.parentElement, problem.detail);
  }
  setTimeout(follow, 400);
}

onSubmit(document.getElementById("again"), async (form) => {
  // The API starts from the batch's own manifest, so this job's changes go along too.
  const changed = asJson("POST", edited(form, job.manifest));
  location.assign((await api(`/batches/${job.batch}/jobs`, changed)).links.page);
});
onSubmit(document.getElementById("keep"), async (form) => {
  const name = form.elements["pipeline.name"].value.trim();
  location.assign((await api(`/jobs/${job.id}/line`, asJson("POST", name ? { name } : {}))).links.page);
});

for (const row of document.querySelectorAll("tr[data-row]")) {
  const link = el("a", { href: `${ROOT}/jobs/${job.id}/defects/${row.dataset.row}`, title: "The defect's page" }, row.cells[0].textContent);
  row.cells[0].replaceChildren(link);
}
// The plan counts its digs by urgency, and the line by their lasting numbers.
for (const row of document.querySelectorAll("#digs tr[data-dig]")) {
  const number = job.digs[row.dataset.dig];
  if (number) row.cells[0].append(" ", el("a", { href: `${ROOT}/lines/${job.line}/digs/${number}` }, `(the line's ${number})`));
}
document.querySelectorAll("[data-worded], #answer li, #answer dd").forEach((each) => (each.textContent = forPage(each.textContent)));
document.addEventListener("defectclick", ({ detail }) => location.assign(`${ROOT}/jobs/${job.id}/joint?row=${detail}`));
const features = document.getElementById("features");
if (features) featureTable(features, job);
if (!job.finished) follow();
