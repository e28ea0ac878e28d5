import { ROOT, api, el, say, sections } from "./common.js";
import { asJson, embedded, onSubmit } from "./forms.js";
import { offer } from "./found.js";
import { ManifestCard, isManifest } from "./manifests.js";
import { TableCard, preview } from "./table_card.js";

const form = document.getElementById("batch");
const drop = document.getElementById("drop");
const list = document.getElementById("tables");
// The line that gets another inspection, if any.
const line = embedded("line");
const wall = form.elements["pipeline.wall_thickness"] ?? { value: String(line.manifest.pipeline.wall_thickness ?? "") };
const cards = new Set();
const manifests = new Set();
const given = new Map();
const ofKind = (kind) => [...cards].filter((card) => card.kind === kind);

function remove(card) {
  cards.delete(card);
  manifests.delete(card);
  card.node.remove();
  fillIn();
}

function fillIn() {
  // A manifest says how its files are read, and has the line's values.
  if (!line) document.getElementById("of-line").hidden = manifests.size > 0;
  cards.forEach((card) => (card.node.hidden = manifests.size > 0));
  const tallies = ofKind("tally");
  ofKind("part").forEach((card) => card.offerOwners(tallies));
  const found = tallies.flatMap((card) => card.found);
  const before = wall.value;
  for (const control of form.querySelectorAll("[name^='pipeline.']")) offer(control, control.name.split(".")[1], found);
  if (wall.value !== before) wall.onchange();
}

function addAll(files) {
  for (const file of files) given.set(file.webkitRelativePath || file.name, file);
  for (const file of files.filter(isManifest)) {
    if (line) return say(form, `${file.name} is a manifest. Drop the new tally alone, and change other values under Values.`);
    [...manifests].filter((card) => card.node.querySelector("h3").textContent === (file.webkitRelativePath || file.name)).forEach(remove);
    const card = new ManifestCard(file, remove);
    manifests.add(card);
    list.append(card.node);
  }
  if (manifests.size) fillIn();
  else if (files[0]?.webkitRelativePath) say(form, "The folder has no manifest: no file's name ends in .toml.");
  else files.forEach(add);
}

async function add(file) {
  [...cards].filter((card) => card.file.name === file.name).forEach(remove);
  const place = el("p", { className: "card", ariaBusy: "true" }, `Reading ${file.name}…`);
  list.append(place);
  const tables = await preview(file, { wall_thickness: wall.value.trim() || null }).catch((problem) => [
    { kind: "tally", sheet: null, error: problem.detail, columns: [], meanings: {}, headers: [] },
  ]);
  const added = tables.map((table) => new TableCard(file, table, () => wall.value.trim(), remove, fillIn));
  added.forEach((card) => cards.add(card));
  place.replaceWith(...added.map((card) => card.node));
  fillIn();
}

function manifest() {
  const found = { ...(!line && sections(form)), inspections: [], sections: [] };
  for (const card of cards) {
    const key = card.kind === "tally" ? "inspections" : card.kind;
    const parts = ofKind("part").filter((part) => part.owner === card);
    if (key === "part") {
      if (!card.owner) throw { detail: `Choose the inspection that ${card.title} belongs to, or remove it.` };
    } else if (Array.isArray(found[key])) found[key].push(card.section(`${key}.${found[key].length}`, parts));
    else if (found[card.kind]) throw { detail: `A batch takes one ${card.kind} table. Remove the other.` };
    else found[card.kind] = card.section(card.kind);
  }
  if (!cards.size) throw { detail: "Add at least one file." };
  return found;
}

async function submitManifests() {
  const made = [];
  for (const card of manifests) made.push(await card.submit([...given.values()]));
  if (!made.every(Boolean)) throw { detail: "Not every manifest could be submitted. Each says why above." };
  location.assign(made.length > 1 ? `${ROOT}/` : made[0].links.page);
}

// Returns the job's id, and the request that takes it all back.
async function send(written) {
  const isKept = !line && written.inspections.length > 0 && form.elements.keep.checked;
  if (isKept) written.pipeline.name ??= ofKind("tally")[0].file.name.replace(/\.\w+$/, "");
  if (line && written.field) throw { detail: "Upload findings under the line's Records." };
  if (line && !written.sections.length) delete written.sections;
  const body = new FormData();
  body.append("manifest", JSON.stringify(written));
  new Set([...cards].map((card) => card.file)).forEach((file) => body.append("files", file));
  const made = await api(line ? `/lines/${line.id}/inspections` : isKept ? "/lines" : "/batches", { method: "POST", body });
  if (!line) return isKept ? [made.newest_job_id, `/lines/${made.id}`, { method: "DELETE" }] : [made.id];
  const before = Object.fromEntries(Object.keys(written).map((key) => [key, line.manifest[key] ?? null]));
  return [made.newest_job_id, `/lines/${line.id}`, asJson("PATCH", before)];
}

onSubmit(form, async () => {
  if (manifests.size) return submitManifests();
  const [id, ...undo] = await send(manifest());
  // A file that cannot be read is reported here, while what was typed is still at hand.
  for (let polls = 0; polls < 40; polls++) {
    const state = await api(`/jobs/${id}`);
    if (state.error?.analysis === "ingest") {
      if (undo.length) await api(...undo);
      throw state.error;
    }
    if (!["queued", "running"].includes(state.analyses.ingest.status)) break;
    await new Promise((resolve) => setTimeout(resolve, 200));
  }
  location.assign(`${ROOT}/jobs/${id}`);
});

for (const input of form.querySelectorAll("input[type=file]")) {
  input.onchange = () => {
    addAll([...input.files]);
    input.value = "";
  };
}
wall.onchange = () => cards.forEach((card) => card.kind === "tally" && card.refresh());
// A file dropped beside the box would otherwise replace the page.
document.ondragover = (event) => {
  event.preventDefault();
  drop.classList.add("over");
};
document.ondragleave = () => drop.classList.remove("over");
document.ondrop = (event) => {
  event.preventDefault();
  drop.classList.remove("over");
  addAll([...event.dataTransfer.files]);
};
