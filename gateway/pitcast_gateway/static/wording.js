// Messages name the manifest's keys, as the command and the API need. In a page they name its controls.
export const CORRECTIONS = "Correct how it is read";
// The label of each key's control, among a card's corrections.
export const LABELS = {
  sheet: "sheet",
  header_row: "header row",
  encoding: "encoding",
  decimal: "decimal mark",
  date_order: "date order",
  clock: "clock numbers",
  joint_length: "usual joint length",
  box_reference: "distance is at a defect's",
  skip_bad_rows: "rows with bad values",
  where: "only rows with",
  events: "event word",
  ignored: "ignore column",
  parts: "other sheets",
  part: "also read sheet",
};
// A value's words in its control, where they are not the manifest's.
export const CHOICES = {
  decimal: { ".": "point", ",": "comma" },
  date_order: { day_first: "day first", month_first: "month first" },
  skip_bad_rows: { true: "set them aside" },
  parts: { none: "leave them out" },
};
export const PART = "Joints, markers or another list";
// The labels of the line's and the run's own fields.
const FIELDS = {
  outside_diameter: "Outside diameter",
  wall_thickness: "Wall, if the tally has none",
  grade: "Steel grade",
  smys: "SMYS",
  smts: "SMTS",
  maop: "MAOP",
  design_factor: "Design factor",
  commissioned: "Commissioned",
  location_class: "Location class",
  seam: "Long seam",
  density: "Density",
  reference_elevation: "Reference elevation",
  operating_pressure: "Operating pressure",
  depth_tolerance: "Depth tolerance",
  gauge_error: "Gauge error",
  crs: "Coordinate system",
  rule: "Rule",
};

const quote = (text) => `“${text}”`;
const any = (names) => names.join("|");
const literal = (text) => text.replace(/[.()[\]]/g, "\\$&");
const VALUE = String.raw`\{ .*?" \}|\[\]|\[\{ .*?" \}\]|"[^"]*"(?: or "[^"]*")?|true|\d+`;
const KEY = any(["columns", "units", ...Object.keys(LABELS), ...Object.keys(FIELDS)]);
const SETTING = new RegExp(String.raw`\b(${KEY}) = (${VALUE})`, "g");
const LEADS = { "set ": "set ", "Set ": "Set ", "add ": "set ", "Add ": "Set ", ", as in ": ": set ", " under [pipeline], as in ": ": set ", " as in ": " by setting ", "see ": "set ", ", with ": " by setting ", " with ": " by setting ", "; ": "; setting ", " without ": " unless you set " };
const PLACE = String.raw`(?: (?:to|in) the manifest| under \[pipeline\])?`;
const ONE = String.raw`\b(?:${KEY}) = (?:${VALUE})`;
const REMEDY = String.raw`(?<lead>${any(Object.keys(LEADS).map(literal))}|read as )?(?<settings>${ONE}(?: or ${ONE})*)${PLACE}`;
const LONG_KEYS = any(Object.keys(FIELDS).filter((key) => key.includes("_")));
const NAMED = String.raw`(?:\b(?:pipeline|field|thickness)\.|(?<=manifest's |manifest has no )|\b(?=${LONG_KEYS}))(?<field>${any(Object.keys(FIELDS))})(?!\w|\.\w)`;
const PHRASES = {
  "The manifest lacks ": "No value is given for ",
  "The manifest has no ": "No value is given for ",
  "The manifest's ": "The given ",
  "than the manifest's": "than the given one",
  "pipeline's ": "",
  " (or smys and smts)": "",
  ", or to the manifest": ", or say it here",
  " to the manifest": "",
  " in the manifest": "",
  ", or with --sheet": "",
  ", or with --part": "",
  "It is not among options.analyses.": "It was not asked for.",
  "Give each its own entry, with its date and ": "Add the file under another name for each, give it its date, and ",
};
// The file's own words stand in single quotes, and are passed over.
const PARTS = new RegExp(any([String.raw`(?<!\w)'[^'\n]*'(?!\w)`, REMEDY, NAMED, `(?<phrase>${any(Object.keys(PHRASES).map(literal))})`]), "g");

// What to set to what, for one pair of an inline table.
function pair(key, name, value) {
  const meaning = quote(name.replaceAll("_", " "));
  if (key === "units") return `the unit of ${meaning} to ${value === "..." ? "the file's" : quote(value)}`;
  if (key === "where") return `${quote(LABELS.where)} to ${quote(name)} and ${quote(value)}`;
  if (key === "events") return `${quote(LABELS.events)} to the tally's word and ${quote(value)}`;
  if (key === "parts") return name === "sheet" ? `${quote(LABELS.part)} to ${quote(value)}` : `“Holds” to ${quote(PART)}`;
  return `${meaning} to ${value === "..." ? "its column" : quote(value === "none" ? "–" : value)}`;
}

function setting(key, value) {
  if (value === "[]") return `${quote(LABELS.parts)} to ${quote(CHOICES.parts.none)}`;
  if (/^[[{]/.test(value)) {
    const pairs = [...value.matchAll(/(?:"(.*?)"|(\w+)) = "(.*?)"(?=, \w+ = "| \}\]?$)/g)];
    const said = ([, header, name, to]) => (key === "columns" && header ? `${quote(LABELS.ignored)} to ${quote(header)}` : pair(key, header ?? name, to));
    return pairs.map(said).join(" and ");
  }
  const label = quote(LABELS[key] ?? FIELDS[key]);
  const values = value.split(" or ").map((each) => each.replaceAll('"', ""));
  if (values[0] === "...") return label;
  const example = ["joint_length", "encoding", "seam", "crs"].includes(key);
  const words = values.map((each) => quote(CHOICES[key]?.[each] ?? each)).join(" or ");
  return example ? `${label} (such as ${words})` : `${label} to ${words}`;
}

function remedy(lead, settings) {
  const found = [...settings.matchAll(SETTING)];
  const [, key, value] = found[0];
  if (lead === "read as ") return lead + quote(value.replaceAll('"', ""));
  const isCorrection = !(key in FIELDS) && !value.startsWith("[{ file");
  return (LEADS[lead] ?? "set ") + found.map(([, ...each]) => setting(...each)).join(", or ") + (isCorrection ? ` under ${quote(CORRECTIONS)}` : "");
}

// A message of the service, with the page's controls in place of the manifest's keys.
export function forPage(text) {
  // A fault in a dropped manifest is mended in that file.
  if (!text || text.includes("is not valid TOML")) return text;
  return text.replace(PARTS, (whole, ...rest) => {
    const { lead, settings, field, phrase } = rest.at(-1);
    if (settings) return remedy(lead, settings);
    return field ? quote(FIELDS[field]) : phrase ? PHRASES[phrase] : whole;
  });
}
