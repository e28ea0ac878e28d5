import { api, el, sections, showErrors } from "./common.js";
import { offer } from "./found.js";
import { TableCard, preview } from "./table_card.js";

const form = document.getElementById("batch");
const drop = document.getElementById("drop");
const input = document.getElementById("files");
const list = document.getElementById("tables");
const wall = form.elements["pipeline.wall_thickness"];
const cards = new Set();
const ofKind = (kind) => [...cards].filter((card) => card.kind === kind);

function remove(card) {
  cards.delete(card);
  card.node.remove();
  fillIn();
}

function fillIn() {
  const tallies = ofKind("tally");
  ofKind("part").forEach((card) => card.offerOwners(tallies));
  const found = tallies.flatMap((card) => card.found);
  const before = wall.value;
  for (const control of form.querySelectorAll("[name^='pipeline.']")) offer(control, control.name.split(".")[1], found);
  if (wall.value !== before) wall.onchange();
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
  const found = { ...sections(form), inspections: [], sections: [] };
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

form.onsubmit = async (event) => {
  event.preventDefault();
  const button = form.querySelector("button.primary");
  button.disabled = true;
  try {
    const body = new FormData();
    body.append("manifest", JSON.stringify(manifest()));
    new Set([...cards].map((card) => card.file)).forEach((file) => body.append("files", file));
    const job = await api("/batches", { method: "POST", body });
    // A file that cannot be read is reported here, while what was typed is still at hand.
    for (let state = job, polls = 0; polls < 40 && ["queued", "running"].includes(state.analyses.ingest.status); polls++) {
      await new Promise((resolve) => setTimeout(resolve, 200));
      state = await api(`/jobs/${job.id}`);
      if (state.error?.analysis === "ingest") throw state.error;
    }
    location.assign(job.links.page);
  } catch (problem) {
    showErrors(form, problem);
  }
  button.disabled = false;
};

input.onchange = () => {
  [...input.files].forEach(add);
  input.value = "";
};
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
  [...event.dataTransfer.files].forEach(add);
};
