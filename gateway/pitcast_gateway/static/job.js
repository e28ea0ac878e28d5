import { ROOT, api, el, jobCard, say, sections, showErrors, unfinished } from "./common.js";
import { featureTable } from "./features.js";

const job = JSON.parse(document.getElementById("job").textContent);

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

async function runAgain(event) {
  event.preventDefault();
  const changed = sections(event.target);
  // The API starts from the batch's own manifest, so this job's changes go along too.
  for (const name in changed) changed[name] = { ...job.manifest[name], ...changed[name] };
  try {
    const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(changed) };
    location.assign((await api(`/batches/${job.batch}/jobs`, request)).links.page);
  } catch (problem) {
    showErrors(event.target, problem);
  }
}

if (job.finished) {
  document.getElementById("again").onsubmit = runAgain;
  for (const row of document.querySelectorAll("tr[data-row]")) {
    const link = el("a", { href: `${ROOT}/jobs/${job.id}/defects/${row.dataset.row}`, title: "The defect's page" }, row.cells[0].textContent);
    row.cells[0].replaceChildren(link);
  }
  const features = document.getElementById("features");
  if (features) {
    document.getElementById("inputs").before(features);
    featureTable(features, job);
  }
} else {
  follow();
}
