import { ROOT, api, el, jobCard, say, unfinished } from "./common.js";

const LIMIT = 20;
const list = document.getElementById("jobs");
let offset = 0;
let timer;
let shown;

async function refresh() {
  clearTimeout(timer);
  let busy = false;
  try {
    const page = await api(`/jobs?limit=${LIMIT}&offset=${offset}`);
    busy = page.items.some(unfinished);
    // Redrawing an unchanged list would take the focus from a keyboard user.
    if (shown !== (shown = JSON.stringify(page))) {
      const none = el("p", {}, "No jobs yet. ", el("a", { href: `${ROOT}/new` }, "Upload files, or run the example."));
      list.replaceChildren(...(page.total ? page.items.map((job) => jobCard(job, refresh)) : [none]));
    }
    document.getElementById("newer").hidden = !offset;
    document.getElementById("older").hidden = !page.next;
    say(list.parentElement, null);
  } catch (problem) {
    say(list.parentElement, problem.detail);
  }
  timer = setTimeout(refresh, busy ? 700 : 4000);
}

for (const [id, step] of [["newer", -LIMIT], ["older", LIMIT]]) {
  document.getElementById(id).onclick = () => {
    offset += step;
    refresh();
  };
}
refresh();
