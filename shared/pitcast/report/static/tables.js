// Gives each cell its column's title, so that a narrow screen can show a row as a card. Marks the
// dates that have passed by the reader's own clock, and gives times by it.
(() => {
  function label() {
    for (const table of document.querySelectorAll("table.cards, table.digs")) {
      const titles = [...(table.tHead?.rows[0].cells ?? [])].map((cell) => cell.textContent);
      for (const row of table.tBodies[0]?.rows ?? []) [...row.cells].forEach((cell, at) => (cell.dataset.title = titles[at] ?? ""));
    }
  }
  const today = new Date().toLocaleDateString("sv");
  for (const row of document.querySelectorAll("#digs tr[data-due], #later-digs tr[data-due]")) {
    const tag = row.querySelector(".tag.scheduled");
    if (tag && row.dataset.due < today) Object.assign(tag, { className: "tag overdue", textContent: `${row.dataset.due}, overdue` });
  }
  for (const time of document.querySelectorAll("time[datetime]")) time.textContent = new Date(time.dateTime).toLocaleString("sv").slice(0, 16);
  label();
  new MutationObserver(label).observe(document.body, { childList: true, subtree: true });
})();
