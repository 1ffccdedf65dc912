const index = JSON.parse(document.getElementById("index").textContent);
const search = document.getElementById("search");
const found = document.getElementById("found");
const fold = (name) => name.toUpperCase().replaceAll(".", "-").replaceAll("_", " ");
const entries = Object.entries(index).flatMap(([kind, rows]) =>
  rows.map(([names, cluster, number]) => ({ kind, names, folded: names.map(fold), cluster, number })),
);

// 0 for the very name, 1 for its start, 2 for a part of it, and 3 for no match.
const distance = (query, name) => (name === query ? 0 : name.startsWith(query) ? 1 : name.includes(query) ? 2 : 3);

// The name that is shown wins over another spelling that is as close.
function match(query, entry) {
  const distances = entry.folded.map((name, place) => distance(query, name) + (place ? 0.5 : 0));
  const far = Math.min(...distances);
  return { ...entry, far, spelling: entry.names[distances.indexOf(far)] };
}

function describe({ kind, names, spelling, cluster, number }) {
  const item = document.createElement("li");
  item.appendChild(document.createElement("strong")).textContent = names[0];
  if (kind === "genes" && spelling !== names[0]) item.append(` (also called ${spelling})`);
  if (!cluster) {
    item.append(" is in no program");
    return item;
  }
  const link = document.createElement("a");
  link.href = `#cluster-${cluster}`;
  const heading = document.getElementById(`cluster-${cluster}`).querySelector("h2").textContent;
  link.textContent = `program ${kind === "names" ? cluster : heading}`;
  if (kind === "names") item.append(" is ", link);
  if (kind === "genes") item.append(" is in ", link, ` (confidence ${number.toFixed(2)})`);
  if (kind === "sets") item.append(" is enriched in ", link, ` (adjusted p ${number.toExponential(0)})`);
  return item;
}

search.addEventListener("input", () => {
  const query = fold(search.value.trim());
  const matches = (query ? entries : [])
    .map((entry) => match(query, entry))
    .filter(({ far }) => far < 3)
    .sort((a, b) => a.far - b.far || !a.cluster - !b.cluster);
  found.replaceChildren(...matches.slice(0, 10).map(describe));
  if (query && !matches.length) found.appendChild(document.createElement("li")).textContent = "No such gene in the data";
});
search.addEventListener("keydown", (event) => {
  if (event.key === "Enter") found.querySelector("li:first-child a")?.click();
});
document.addEventListener("click", (event) => event.target === search || found.replaceChildren());
