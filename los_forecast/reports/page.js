const search = document.querySelector(".search");
const entries = [...document.querySelectorAll(".entry")];
const textOf = entry => entry.querySelector(".about").textContent.toLowerCase();
function entriesUnder(heading) {
  const next = heading.nextElementSibling;
  if (!next?.matches("p, .entry, .prints")) return [];
  return [...entries.filter(entry => next.contains(entry)), ...entriesUnder(next)];
}
search.hidden = false;
search.addEventListener("input", () => {
  const phrase = search.querySelector("input").value.toLowerCase().trim();
  const group = search.querySelector("select")?.value;
  // "10 Mar" is one date, but "urgent valve" is two things to look for.
  const words = phrase.match(/\b\d\d? [a-z]+|\S+/g) ?? [];
  for (const entry of entries) {
    const text = textOf(entry);
    const isFound = words.every(word => text.includes(word.includes(" ") ? ` ${word}` : word));
    entry.hidden = !isFound || Boolean(group && group !== entry.dataset.group);
  }
  const countIn = own =>
    (phrase || group) && own.length ? `${own.filter(entry => !entry.hidden).length} of ${own.length} match` : "";
  for (const fold of document.querySelectorAll(".fold:has(.entry)")) {
    fold.open = words.length > 0 && fold.querySelector(".entry:not([hidden])") !== null;
  }
  for (const heading of document.querySelectorAll("h3, .fold > summary")) {
    heading.dataset.found = countIn(entriesUnder(heading));
  }
  search.querySelector("output").value = countIn(entries);
});

// The browser keeps each tick, with its page's title and its entry's remarks. The tick outlasts a new
// run of the same page, unless the remarks have changed.
const kept = JSON.parse(localStorage.getItem(location.pathname) ?? "{}");
const ticks = {};
for (const box of document.querySelectorAll(".entry input")) {
  const remarks = box.closest(".entry").querySelector(".about > :last-child");
  const now = [document.title, remarks.textContent];
  const [title, text] = kept[box.ariaLabel] ?? [];
  box.checked = title === now[0] && text === now[1];
  if (title) ticks[box.ariaLabel] = [title, text];
  if (title && title !== now[0]) remarks.append(" You ticked this on an earlier day, but it is still to do.");
  box.addEventListener("change", () => {
    ticks[box.ariaLabel] = box.checked ? now : undefined;
    localStorage.setItem(location.pathname, JSON.stringify(ticks));
  });
}
