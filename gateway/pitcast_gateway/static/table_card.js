// One table of an uploaded file: how it was understood, and the controls to correct that.
import { api, el, say } from "./common.js";
import { offer } from "./found.js";
import { CHOICES, CORRECTIONS, LABELS, PART, forPage } from "./wording.js";

const PREVIEW_BYTES = 3e6;
const KINDS = { tally: "Inspection tally", part: PART, thickness: "Thickness readings", piping: "Piping register", sections: "Sections of the line", field: "Records of digs" };
const EVENT_KINDS = ["corrosion", "weld", "cluster", "manufacturing", "weld_anomaly", "dent", "crack", "damage", "repair", "other"];
const KEYS = {
  tally: [["date", "Date of the run", "", "date"], ["depth_tolerance", "Depth tolerance", "e.g. 10% or 0.5 mm"], ["name", "Name", "its date"]],
  thickness: [["nominal_wall", "Nominal wall", "if not in the file"], ["required_wall", "Required wall", "if not in the file"], ["gauge_error", "Gauge error", "e.g. 0.1 mm"]],
  part: [],
  piping: [],
  sections: [],
  field: [["depth_tolerance", "Depth tolerance", "e.g. 3% or 0.3 mm"]],
};

export async function preview(file, options) {
  let content = file;
  // The start of a large text file shows its columns as well as the whole does.
  if (file.size > PREVIEW_BYTES && /\.(csv|tsv|txt)$/i.test(file.name)) {
    const bytes = new Uint8Array(await file.slice(0, PREVIEW_BYTES).arrayBuffer());
    const end = bytes.lastIndexOf(10) + 1;
    content = new Blob([bytes.subarray(0, end + (bytes[end] === 0 && end % 2))]);
  }
  const body = new FormData();
  body.append("file", content, file.name);
  body.append("options", JSON.stringify(options));
  const { tables } = await api("/previews", { method: "POST", body });
  return tables.map((table) => ({ ...table, partial: content !== file }));
}

function select(options, value, onchange, ariaLabel) {
  const control = el("select", { onchange: () => onchange(control.value), ariaLabel }, options.map(([key, words]) => el("option", { value: key }, words)));
  control.value = value ?? "";
  return control;
}

function text(value, placeholder, onchange, ariaLabel) {
  const control = el("input", { type: "text", value: value ?? "", placeholder, ariaLabel, onchange: () => onchange(control.value.trim()) });
  // Enter would submit the whole form.
  control.onkeydown = (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    control.blur();
  };
  return control;
}

const field = (label, ...controls) => el("label", { className: "field" }, label, ...controls);
const same = (names) => names.map((name) => [name, name]);

export class TableCard {
  constructor(file, table, wallThickness, remove, kindChanged) {
    Object.assign(this, { file, table, wallThickness, kindChanged, kind: table.kind, overrides: {}, lists: {}, asked: 0 });
    // Kept from the first preview, since later ones read this sheet alone.
    const unseen = { value: null, span: null, note: "only the first rows were read" };
    this.found = (table.found ?? []).map((each) => (table.partial && each.in_column ? { ...each, ...unseen } : each));
    // What picks this inspection out of a table of several.
    this.run = { ...(table.year && { date: `${table.year}-07-01` }), ...(Object.keys(table.where ?? {}).length && { where: table.where }) };
    // Lists beside a tally are found as long as no sheet is named.
    this.beside = (table.reading?.parts ?? []).map((part) => part.sheet);
    this.title = [file.name, table.sheet && `sheet ${table.sheet}`, table.year].filter(Boolean).join(", ");
    this.fields = el("div", { className: "fields" });
    this.reading = el("div");
    this.corrections = el("div", { className: "fields" });
    this.details = el("details", {}, el("summary", {}, CORRECTIONS), this.corrections);
    const title = el("h3", {}, this.title);
    const heading = el("div", { className: "heading" }, title, el("button", { type: "button", onclick: () => remove(this) }, "Remove"));
    this.node = el("div", { className: "card" }, heading, this.fields, el("p", { className: "problem", role: "alert" }), this.reading, this.details);
    this.drawFields();
    this.draw();
  }

  // This table's part of the manifest. Its controls take its path, so that errors find them.
  section(path, parts = []) {
    const section = { file: this.file.name, sheet: this.sheet, ...(this.run.where && { where: this.run.where }), ...this.overrides };
    if (parts.length || this.lists.parts || this.lists.sheets?.length) {
      const sheets = new Set([...(this.lists.parts ? [] : this.beside), ...(this.lists.sheets ?? [])]);
      section.sheet = this.overrides.sheet ?? this.table.sheet;
      section.parts = [...[...sheets].map((sheet) => ({ sheet })), ...parts.map((part) => part.section())];
    }
    for (const [key, control] of Object.entries(this.controls)) {
      control.name = `${path}.${key}`;
      section[key] = control.value.trim() || null;
    }
    return section;
  }

  get sheet() {
    return this.kind === "tally" && this.beside.length && !this.lists.parts ? null : this.table.sheet;
  }

  // A list goes with the only inspection, or the one of its year. Otherwise the user chooses.
  offerOwners(tallies) {
    const year = (card) => card.title.match(/(?<!\d)(19|20)\d\d(?!\d)/g)?.at(-1);
    const fitting = tallies.filter((card) => !year(card) || !year(this) || year(card) === year(this));
    this.owner = tallies.includes(this.chosen) ? this.chosen : fitting.length === 1 ? fitting[0] : null;
    const options = [["", "choose…"], ...tallies.map((card, at) => [String(at), card.title])];
    const choice = select(options, this.owner ? String(tallies.indexOf(this.owner)) : "", (at) => (this.owner = this.chosen = tallies[at]));
    this.fields.replaceChildren(this.fields.firstChild, field("Belongs to", choice));
  }

  drawFields() {
    this.controls = {};
    const kind = select(Object.entries(KINDS), this.kind, (value) => {
      Object.assign(this, { kind: value, overrides: {}, lists: {} });
      this.drawFields();
      this.refresh();
      this.kindChanged();
    });
    const inputs = KEYS[this.kind].map(([key, label, placeholder, type = "text"]) => field(label, (this.controls[key] = el("input", { type, placeholder }))));
    if (this.controls.name && /\d/.test(this.table.sheet ?? "") && !/^(sheet|лист)/i.test(this.table.sheet)) this.controls.name.value = this.table.sheet;
    this.fields.replaceChildren(field("Holds", kind), ...inputs);
    for (const [key, control] of Object.entries(this.controls)) offer(control, key, this.found);
  }

  override(key, name, value) {
    const target = name ? (this.overrides[key] ??= {}) : this.overrides;
    if (value) target[name ?? key] = value;
    else delete target[name ?? key];
    this.refresh();
  }

  async refresh() {
    const mine = ++this.asked;
    const { skip_bad_rows, ...overrides } = this.overrides;
    const options = { kind: this.kind, sheet: this.sheet, wall_thickness: this.wallThickness() || null, ...this.run, ...overrides };
    this.node.ariaBusy = "true";
    const tables = await preview(this.file, options).catch((problem) => [{ ...this.table, error: problem.detail, reading: null }]);
    if (mine !== this.asked) return;
    this.table = tables.find((table) => table.sheet === this.table.sheet) ?? tables[0];
    this.node.ariaBusy = "false";
    this.draw();
  }

  draw() {
    const { error, reading, columns, meanings, headers } = this.table;
    say(this.node, forPage(error));
    this.details.open ||= Boolean(error);
    this.reading.replaceChildren(...(reading ? this.described(reading) : []));
    const controls = Object.entries(meanings).map(([meaning, units]) => {
      const found = columns.find((column) => column.meaning === meaning);
      const header = this.overrides.columns?.[meaning] ?? found?.header ?? "none";
      const which = select([["none", "–"], ...same(headers)], header, (value) => this.override("columns", meaning, value), `Column of ${meaning}`);
      const unit = select([["", "unit?"], ...same(units)], this.overrides.units?.[meaning] ?? found?.unit, (value) => this.override("units", meaning, value), `Unit of ${meaning}`);
      return field(meaning.replaceAll("_", " "), el("span", { className: "pair" }, which, units.length > 0 && header !== "none" && meaning !== "clock" && unit));
    });
    // Typing goes on where it was, though the controls are made anew.
    const inputs = () => [...this.corrections.querySelectorAll("input, select")];
    const focused = inputs().find((control) => control === document.activeElement);
    this.corrections.replaceChildren(...controls, ...this.fileControls(), ...(this.kind === "tally" ? this.tallyControls() : []));
    const again = focused && inputs().find((control) => control.ariaLabel === focused.ariaLabel);
    if (again?.type === "text") again.value = focused.value;
    again?.focus();
  }

  choice(key, options = Object.entries(CHOICES[key]), unset = "as detected") {
    return field(LABELS[key], select([["", unset], ...options], this.overrides[key], (value) => this.override(key, null, value), LABELS[key]));
  }

  typed(key, placeholder, read = (value) => value) {
    return field(LABELS[key], text(this.overrides[key], placeholder, (value) => this.override(key, null, read(value)), LABELS[key]));
  }

  fileControls() {
    const { headers } = this.table;
    const ignored = headers.filter((header) => !(header in this.table.meanings) && this.overrides.columns?.[header] === "none");
    const ignore = (header, again) => {
      if (again) delete this.overrides.columns[again];
      const meaning = this.table.columns.find((column) => column.header === header)?.meaning;
      if (this.overrides.columns?.[meaning] === header) delete this.overrides.columns[meaning];
      header ? this.override("columns", header, "none") : this.refresh();
    };
    return [
      ...[...ignored, ""].map((header) => field(LABELS.ignored, select([["", "none"], ...same(headers)], header, (value) => ignore(value, header), `${LABELS.ignored} ${header}`.trim()))),
      this.typed("sheet", this.table.sheet ?? "as detected"),
      this.typed("header_row", "as detected", (value) => (/^\d+$/.test(value) ? Number(value) : value)),
      this.typed("encoding", "e.g. cp1251"),
      this.choice("decimal"),
      ...(["thickness", "field"].includes(this.kind) ? [this.choice("date_order")] : []),
      ...(["tally", "part"].includes(this.kind) ? [this.choice("clock", same(JSON.parse(document.getElementById("clock-forms").textContent))), this.whereControl()] : []),
    ];
  }

  whereControl() {
    const [header, value] = Object.entries(this.overrides.where ?? this.run.where ?? {})[0] ?? this.halfWhere ?? [];
    const changed = () => {
      this.halfWhere = [which.value, equal.value.trim()];
      delete this.run.where;
      this.override("where", null, this.halfWhere.every(Boolean) && Object.fromEntries([this.halfWhere]));
    };
    const which = select([["", "all rows"], ...same(this.table.headers)], header, changed, `${LABELS.where}: column`);
    const equal = text(value, "value", changed, `${LABELS.where}: value`);
    return field(LABELS.where, which, equal);
  }

  tallyControls() {
    const kinds = (word, onchange, label) => select([["", "as detected"], ...EVENT_KINDS.map((kind) => [kind, kind.replace("_", " ")])], this.overrides.events?.[word], onchange, label);
    const words = Object.keys({ ...this.table.reading?.unrecognised_events, ...this.overrides.events });
    const named = () => word.value.trim() && kind.value && this.override("events", word.value.trim(), kind.value);
    const word = text("", "as in the file", named, LABELS.events);
    const kind = kinds("", named, `${LABELS.events}: kind`);
    // A preview takes no further lists, so the job is the first to read them.
    const sheets = this.lists.sheets ?? [];
    const list = (at, name) => {
      this.lists.sheets = [...sheets.slice(0, at), name, ...sheets.slice(at + 1)].filter(Boolean);
      this.refresh();
    };
    const leave = (value) => {
      this.lists.parts = value;
      this.refresh();
    };
    return [
      this.typed("joint_length", "e.g. 40 ft or 12 m"),
      this.choice("box_reference", [["centre", "centre"]], "start"),
      this.choice("skip_bad_rows", undefined, "stop the job"),
      field(LABELS.parts, select([["", "as detected"], ...Object.entries(CHOICES.parts)], this.lists.parts, leave, LABELS.parts)),
      ...[...sheets, ""].map((name, at) => field(LABELS.part, text(name, "its name", (value) => list(at, value), `${LABELS.part} ${at + 1}`))),
      ...words.map((each) => field(`event “${each}”`, kinds(each, (value) => this.override("events", each, value), `event “${each}”`))),
      field(LABELS.events, word, kind),
    ];
  }

  described(reading) {
    const counts = Object.entries(reading.counts ?? {}).map(([kind, count]) => `${count.toLocaleString("en-US")} ${kind.replace("_", " ")}`);
    const rows = `${this.table.partial ? "The first " : ""}${reading.rows.toLocaleString("en-US")} rows${counts.length ? `: ${counts.join(", ")}` : ""}.`;
    const unknown = Object.keys(reading.unrecognised_events ?? {});
    const notes = [
      ...(reading.parts ?? []).map((part) => `The sheet ${part.sheet} is read with it, as a list of ${part.role}.`),
      ...reading.warnings,
      ...(unknown.length ? [`Event words not recognised: ${unknown.join(", ")}.`] : []),
      ...reading.set_aside.slice(0, 5).map((row) => `Row ${row.source_row} is set aside: ${row.reason}.`),
      ...(reading.set_aside_count > 5 ? [`${reading.set_aside_count - 5} more rows are set aside.`] : []),
    ];
    const line = (tag, cells) => el("tr", {}, cells.map((text) => el(tag, { className: "number" }, text)));
    const { titles } = this.table.shown;
    const sample = this.table.shown.rows.slice(0, 3).map((row) => line("td", row));
    return [
      el("p", {}, `Headers in row ${reading.header_row}. ${rows}`),
      el("ul", { className: "columns" }, reading.columns.map((c) => el("li", {}, `${c.header} `, el("b", {}, c.meaning.replaceAll("_", " "), c.unit && `, ${c.unit}`)))),
      el("ul", { className: "assumptions" }, notes.map((note) => el("li", {}, forPage(note)))),
      el("div", { className: "scroll" }, el("table", {}, line("th", titles), sample)),
    ];
  }
}
