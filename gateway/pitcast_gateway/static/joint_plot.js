// A joint unrolled, with the boxes of every run over each other.
import { clock } from "./common.js";

// From the latest run backwards.
const COLOURS = ["#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const USUAL_DIAMETER_MM = 500;
// Plotly reads some tags in text.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export async function draw(box, view, { unit, about, chosen }, clicked) {
  const along = (metres) => (metres - view.start_m) * unit.per_stored;
  const centre = (each) => [along((each.start_m + each.end_m) / 2), each.clock_deg ?? 180];
  const line = (points) => ({ x: points.map((point) => point?.[0] ?? null), y: points.map((point) => point?.[1] ?? null), mode: "lines", hoverinfo: "skip", showlegend: false });

  // One that crosses the top of the pipe is drawn at both edges, and one without a clock all round.
  function outline(each) {
    const half = each.clock_deg === null ? 180 : Math.min(((each.width_mm ?? 0) / (view.diameter_mm ?? USUAL_DIAMETER_MM) / Math.PI) * 180, 180);
    const [left, right] = [along(each.start_m), along(each.end_m)];
    const middles = [-360, 0, 360].map((turn) => centre(each)[1] + turn).filter((deg) => deg + half > 0 && deg - half < 360);
    return middles.flatMap((deg) => [[left, deg - half], [right, deg - half], [right, deg + half], [left, deg + half], [left, deg - half], null]);
  }

  const runs = view.inspections.flatMap((name, at) => {
    const color = COLOURS[(view.inspections.length - 1 - at) % COLOURS.length];
    const own = view.defects.filter((each) => each.inspection === name);
    const marks = { mode: "markers", hoverinfo: "text", showlegend: true, name: plain(name), text: own.map((each) => plain(about(each))), customdata: own.map((each) => view.defects.indexOf(each)) };
    return [
      { ...line(own.flatMap(outline)), legendgroup: at, fill: "toself", fillcolor: `${color}26`, line: { color, width: 1.2 } },
      { ...line(own.map(centre)), ...marks, legendgroup: at, marker: { color, size: own.map((each) => 3 + each.depth_pct / 8), line: { width: 0 } } },
    ];
  });
  const find = (inspection, row) => view.defects.find((each) => each.inspection === inspection && each.source_row === row);
  const links = (matches, dash) => {
    const pairs = matches.map((each) => [find(each.earlier_inspection, each.earlier_row), find(each.later_inspection, each.later_row)]);
    const near = pairs.filter(([old, now]) => old && now && Math.abs(centre(old)[1] - centre(now)[1]) < 180);
    return { ...line(near.flatMap((pair) => [...pair.map(centre), null])), line: { color: "#1d2731", width: 1, dash }, showlegend: near.length > 0 };
  };
  const sure = (each) => each.confidence >= 0.9;
  const band = (each, style) => ({ type: "rect", layer: "below", x0: along(each.start_m), x1: along(each.end_m), y0: 0, y1: 360, ...style });
  const hours = [0, 90, 180, 270, 360];
  const traces = [...runs, { ...links(view.matches.filter(sure), "solid"), name: "match, 90% or more" }, { ...links(view.matches.filter((each) => !sure(each)), "dot"), name: "less sure" }];
  if (chosen) traces.push({ ...line([centre(chosen)]), mode: "markers", marker: { symbol: "circle-open", size: 26, color: "#1d2731", line: { width: 2 } } });
  const layout = {
    margin: { l: 46, r: 8, t: 30, b: 44 },
    font: { family: "system-ui, sans-serif", size: 12 },
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
    hovermode: "closest",
    xaxis: { title: { text: `From the upstream weld, ${unit.symbol}` }, range: [along(view.start_m - 0.3), along(view.end_m + 0.3)], zeroline: false },
    yaxis: { range: [360, 0], tickvals: hours, ticktext: hours.map(clock), zeroline: false },
    shapes: [
      ...view.repairs.map((each) => band(each, { fillcolor: "#009e7322", line: { width: 0 } })),
      ...view.clusters.map((each) => band(each, { line: { width: 1, dash: "dot", color: "#8a96a3" } })),
      ...view.welds_m.map((metres) => ({ ...band({ start_m: metres, end_m: metres }), type: "line", line: { width: 2, color: "#1d2731" } })),
    ],
  };
  await Plotly.newPlot(box, traces, layout, { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] });
  box.on("plotly_click", ({ points: [point] }) => point.customdata !== undefined && clicked(view.defects[point.customdata]));
}
