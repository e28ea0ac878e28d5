// One joint: its plot, its matches and their corrections.
import { ROOT, api, clock, el, say } from "./common.js";
import { armButtons, asJson, embedded, onSubmit } from "./forms.js";
import { draw } from "./joint_plot.js";

const job = embedded("job");
const { units, corrections } = embedded("view");
const main = document.querySelector("main");
const byId = (id) => document.getElementById(id);
const show = (value, name) => (value === null ? "–" : `${(value * units[name].per_stored).toLocaleString("en-US", { minimumFractionDigits: units[name].decimals, maximumFractionDigits: units[name].decimals })}${name === "pct" ? "" : " "}${units[name].symbol}`);
let said = corrections.flatMap((each) => each ?? []);
let view;
let chosen;

const fromWeld = (defect) => show(defect.start_m - view.start_m, "m");
const hour = (defect) => (defect.clock_deg === null ? "–" : clock(defect.clock_deg));
const about = (defect) => `${defect.inspection} row ${defect.source_row}: ${show(defect.depth_pct, "pct")} at ${fromWeld(defect)}, ${hour(defect)}`;
const find = (inspection, row) => view.defects.find((each) => each.inspection === inspection && each.source_row === row);
const before = (inspection) => view.inspections[view.inspections.indexOf(inspection) - 1];

function table(id, titles, rows) {
  const body = rows.map(([cells, properties]) => el("tr", properties, cells.map((cell) => el("td", {}, cell))));
  byId(id).replaceChildren(el("thead", {}, el("tr", {}, titles.map((title) => el("th", {}, title)))), el("tbody", {}, body));
}

async function correct(match, same) {
  try {
    const asked = { inspection: match.later_inspection, row: match.later_row, earlier_row: match.earlier_row, same };
    const line = await api(`/lines/${job.line}/matches`, asJson("POST", asked));
    said = line.manifest.inspections.flatMap((run) => run.matches ?? []);
    byId("changed").hidden = line.state === "current";
    say(main, null);
    drawMatches();
  } catch (problem) {
    say(main, problem.detail);
  }
}

function drawMatches() {
  const isOf = (match, each) => each.row === match.later_row && each.earlier_row === match.earlier_row && (each.earlier ?? match.earlier_inspection) === match.earlier_inspection;
  // Those that were broken, or are yet to be made, are not among the job's.
  const others = view.defects.flatMap(({ inspection, source_row }) => {
    const pair = { later_inspection: inspection, later_row: source_row, earlier_inspection: before(inspection) };
    const own = said.filter((each) => each.row === source_row).map((each) => [{ ...pair, earlier_row: each.earlier_row }, each]);
    return own.filter(([match, each]) => pair.earlier_inspection && isOf(match, each) && !view.matches.some((known) => isOf(known, each))).map(([match]) => match);
  });
  const name = (inspection, row) => (find(inspection, row) ? about(find(inspection, row)) : `${inspection} row ${row}`);
  const isChosen = (match) => chosen !== undefined && [find(match.earlier_inspection, match.earlier_row), find(match.later_inspection, match.later_row)].includes(chosen);
  const rows = [...view.matches, ...others].sort((a, b) => isChosen(b) - isChosen(a)).map((match) => {
    const own = said.findLast((each) => isOf(match, each));
    const button = (words, same) => el("button", { onclick: () => correct(match, same) }, words);
    const state = own && el("span", { className: "tag" }, own.same === false ? "broken" : "confirmed");
    const actions = own ? [state, " ", button("Undo", null)] : [button("Confirm", true), " ", button("Break", false)];
    const confidence = match.confidence === undefined ? "–" : `${Math.floor(100 * match.confidence)}%`;
    return [[name(match.earlier_inspection, match.earlier_row), name(match.later_inspection, match.later_row), confidence, match.relation?.replaceAll("_", " ") ?? "–", job.line ? actions : ""], { className: isChosen(match) ? "chosen" : "" }];
  });
  table("matches", ["Earlier", "Later", "Confidence", "Relation", ""], rows.length ? rows : [[["No defect of this joint is matched."]]]);
}

function offerPairs(form) {
  const options = (defects) => defects.map((each) => el("option", { value: view.defects.indexOf(each) }, about(each)));
  const corrosion = view.defects.filter((each) => each.kind !== "manufacturing");
  const later = corrosion.filter((each) => corrosion.some((other) => other.inspection === before(each.inspection))).reverse();
  form.hidden = !later.length;
  form.later.replaceChildren(...options(later));
  form.later.onchange = () => {
    const own = view.defects[form.later.value];
    const apart = (each) => Math.abs(each.start_m - own.start_m);
    form.earlier.replaceChildren(...options(corrosion.filter((each) => each.inspection === before(own.inspection)).sort((a, b) => apart(a) - apart(b))));
  };
  if (later.length) form.later.onchange();
  onSubmit(form, () => {
    const [own, other] = [form.later, form.earlier].map((control) => view.defects[control.value]);
    return correct({ later_inspection: own.inspection, later_row: own.source_row, earlier_row: other.source_row }, true);
  });
}

function drawDefects() {
  const rows = view.defects.toSorted((a, b) => a.start_m - b.start_m).map((each) => {
    const row = each.inspection === view.inspections.at(-1) ? el("a", { href: `${ROOT}/jobs/${job.id}/defects/${each.source_row}` }, each.source_row) : each.source_row;
    const response = each.response ? el("span", { className: `tag ${each.response}` }, each.response) : "";
    const cells = [each.inspection, row, fromWeld(each), hour(each), show(each.depth_pct, "pct"), show(each.length_mm, "mm"), show(each.width_mm, "mm"), each.erf?.toFixed(2) ?? "", each.cluster ?? "", response];
    return [cells, { className: each === chosen ? "chosen" : "" }];
  });
  table("defects", ["Run", "Row", "From weld", "Clock", "Depth", "Length", "Width", "ERF", "Cluster", "Response"], rows);
}

try {
  view = await api(`/jobs/${job.id}/joint${location.search}`);
  chosen = find(view.inspections.at(-1), Number(new URLSearchParams(location.search).get("row")));
  byId("title").textContent = view.joint ? `Joint ${view.joint}` : `The pipe at ${show(view.start_m, "m")}`;
  byId("place").textContent = `From ${show(view.start_m, "m")} to ${show(view.end_m, "m")}.${view.rank ? ` It is number ${view.rank} by its chance of needing a dig.` : ""}`;
  for (const link of byId("steps").children) {
    link.hidden = view[link.dataset.to] === null;
    link.href = `?at_m=${view[link.dataset.to]}`;
  }
  drawMatches();
  drawDefects();
  if (byId("make")) offerPairs(byId("make"));
  armButtons();
  await draw(byId("joint"), view, { unit: units.m, about, chosen }, (defect) => {
    chosen = defect;
    drawMatches();
    drawDefects();
    document.querySelector(".chosen").scrollIntoView({ block: "nearest", behavior: "smooth" });
  });
  document.body.dataset.drawn = "true";
} catch (problem) {
  say(main, problem.detail ?? String(problem));
}
