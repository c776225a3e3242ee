const search = document.querySelector(".search");
const entries = [...document.querySelectorAll(".entry")];
search.hidden = false;
search.addEventListener("input", () => {
  const words = search.querySelector("input").value.toLowerCase().split(" ").filter(Boolean);
  const group = search.querySelector("select")?.value;
  for (const entry of entries) {
    const text = entry.querySelector(".about").textContent.toLowerCase();
    entry.hidden = !words.every(word => text.includes(word)) || (group && group !== entry.dataset.group);
  }
  const isNarrowed = Boolean(words.length || group);
  const found = entries.filter(entry => !entry.hidden);
  for (const fold of document.querySelectorAll(".fold:has(.entry)")) {
    fold.open = words.length > 0 && found.some(entry => fold.contains(entry));
  }
  search.querySelector("output").value = isNarrowed ? `${found.length} of ${entries.length} match.` : "";
});

// The browser keeps the ticks of one day's page, so that they outlast each new run of it.
const boxes = [...document.querySelectorAll(".entry input")];
const kept = JSON.parse(localStorage.getItem(location.pathname) ?? "{}")[document.title] ?? [];
for (const box of boxes) {
  box.checked = kept.includes(box.ariaLabel);
  box.addEventListener("change", () => {
    const ticked = boxes.filter(own => own.checked).map(own => own.ariaLabel);
    localStorage.setItem(location.pathname, JSON.stringify({ [document.title]: ticked }));
  });
}
