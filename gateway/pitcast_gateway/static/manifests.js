// Manifests among the user's files. Each becomes a line, with the files that it names.
import { api, el } from "./common.js";

export const isManifest = (file) => /\.toml$/i.test(file.name);
const pathOf = (file) => file.webkitRelativePath || file.name;

// From a folder, a path counts from the manifest. Files that were dropped have only their names.
function named(written, manifest, files) {
  const steps = pathOf(manifest).split("/").slice(0, -1);
  for (const step of written.trim().split(/[/\\]/)) step === ".." ? steps.pop() : step !== "." && steps.push(step);
  const wanted = manifest.webkitRelativePath ? steps.join("/") : steps.at(-1);
  const found = files.find((file) => pathOf(file) === wanted);
  if (!found) throw { detail: `It names ${written}, which is not among the files. Add that too.` };
  return found;
}

async function submit(file, files) {
  const asked = new FormData();
  asked.append("manifest", file);
  const { manifest, files: keys } = await api("/manifests", { method: "POST", body: asked });
  const names = new Map();
  for (const path of keys.map((key) => key.split("."))) {
    const key = path.pop();
    // A lone table may stand for a list of one.
    const table = path.reduce((inner, step) => inner[step] ?? inner, manifest);
    const own = named(String(table[key]), file, files);
    if (!names.has(own)) names.set(own, [...names.values()].includes(own.name) ? `${names.size + 1}-${own.name}` : own.name);
    table[key] = names.get(own);
  }
  (manifest.pipeline ??= {}).name ??= pathOf(file).replace(/(\/line)?\.toml$/i, "").split("/").at(-1);
  const body = new FormData();
  body.append("manifest", JSON.stringify(manifest));
  names.forEach((name, own) => body.append("files", own, name));
  return api("/lines", { method: "POST", body });
}

export class ManifestCard {
  constructor(file, remove) {
    this.file = file;
    this.state = el("p", { role: "status" }, "A manifest. It becomes a line, with the files that it names.");
    const heading = el("div", { className: "heading" }, el("h3", {}, pathOf(file)), el("button", { type: "button", onclick: () => remove(this) }, "Remove"));
    this.node = el("div", { className: "card" }, heading, this.state);
  }

  // The line, or nothing if it failed. One that was made is not made again.
  async submit(files) {
    try {
      this.line ??= await submit(this.file, files);
      this.state.className = "";
      this.state.replaceChildren(el("a", { href: this.line.links.page }, this.line.name), " is being assessed.");
    } catch (problem) {
      Object.assign(this.state, { className: "error", textContent: problem.detail });
    }
    return this.line;
  }
}
