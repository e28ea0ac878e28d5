// Draws each figure from the JSON that follows it, then a copy at paper width for printing:
// a plot cannot be laid out again in the moment between the print command and the page.
addEventListener("beforeprint", () => document.querySelectorAll("details.working").forEach((each) => (each.open = true)));
(async () => {
  const config = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  };
  const figures = [...document.querySelectorAll(".plot")].map((plot) => [plot, plot.nextElementSibling.textContent]);
  const pause = () => new Promise((resolve) => setTimeout(resolve));
  for (const [plot, json] of figures) {
    await Plotly.newPlot(plot, { ...JSON.parse(json), config });
    plot.on("plotly_click", ({ points: [point] }) => {
      if (point.data.meta === "defects") document.dispatchEvent(new CustomEvent("defectclick", { detail: [point.customdata].flat()[0] }));
    });
    await pause();
  }
  for (const [plot, json] of figures) {
    const image = Object.assign(new Image(), { className: "printed", alt: plot.getAttribute("aria-label") });
    image.src = await Plotly.toImage(JSON.parse(json), { format: "svg", width: 760, height: 300 });
    plot.after(image);
    await pause();
  }
  document.body.dataset.drawn = "true";
})();
