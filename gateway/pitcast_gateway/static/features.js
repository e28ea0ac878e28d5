import { ROOT, api, clock, el, say } from "./common.js";

const LIMIT = 25;

export function featureTable(section, job) {
  const form = section.querySelector("form");
  const number = (value, decimals) => value.toLocaleString("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  const formats = {
    source_row: (row) => el("a", { href: `${ROOT}/jobs/${job.id}/defects/${row}` }, row),
    joint: (name, item) => el("a", { href: `${ROOT}/jobs/${job.id}/joint?row=${item.source_row}` }, name),
    clock_deg: clock,
    erf: (value) => number(value, 2),
    response: (value) => el("span", { className: `tag ${value}` }, value),
  };
  const columns = job.columns.map(({ name, title, about, unit }) =>
    unit
      ? [name, `${title}, ${unit.symbol}`, (value) => number(value * unit.per_stored, unit.decimals), about]
      : [name, title, formats[name] ?? String, about],
  );
  // The address holds what is shown, so that Back and a link give the same rows and filters.
  const start = new URLSearchParams(location.search);
  for (const control of form.elements) control.value = start.get(control.name) ?? "";
  let sort = start.get("sort") ?? "-erf";
  let offset = Number(start.get("offset")) || 0;
  let asked = 0;

  function heading([name, title, , about]) {
    const direction = sort === name ? "ascending" : sort === `-${name}` ? "descending" : "none";
    const onclick = () => show(0, sort === `-${name}` ? name : `-${name}`);
    return el("th", { className: "number", ariaSort: direction }, el("button", { onclick, title: about }, title));
  }

  async function show(from, order = sort) {
    [offset, sort] = [from, order];
    const query = new URLSearchParams({ limit: LIMIT, offset, sort });
    for (const [name, value] of new FormData(form)) {
      if (value.trim()) query.append("filter", `${name}${["depth_pct", "erf"].includes(name) ? ">=" : "="}${value}`);
    }
    const filled = [...new FormData(form)].filter(([, value]) => value.trim());
    history.replaceState(null, "", `?${new URLSearchParams([...filled, ["sort", sort], ["offset", offset]])}`);
    const mine = ++asked;
    try {
      const page = await api(`/jobs/${job.id}/tables/features?${query}`);
      if (mine !== asked) return;
      const cells = (item) => columns.map(([name, , format]) => el("td", { className: "number" }, item[name] === null ? "–" : format(item[name], item)));
      const rows = page.items.map((item) => el("tr", {}, cells(item)));
      section.querySelector("table").replaceChildren(el("thead", {}, el("tr", {}, columns.map(heading))), el("tbody", {}, rows));
      section.querySelector("#shown").textContent = page.total ? `${offset + 1} to ${offset + rows.length} of ${number(page.total, 0)}` : "No feature matches";
      section.querySelector("#previous").disabled = !offset;
      section.querySelector("#next").disabled = !page.next;
      say(section, null);
    } catch (problem) {
      say(section, problem.detail);
    }
  }

  form.oninput = () => show(0);
  form.onsubmit = (event) => event.preventDefault();
  section.querySelector("#previous").onclick = () => show(offset - LIMIT);
  section.querySelector("#next").onclick = () => show(offset + LIMIT);
  show(offset);
}
