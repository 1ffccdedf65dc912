const genes = JSON.parse(document.getElementById("genes").textContent);
const search = document.getElementById("search");
const found = document.getElementById("found");
const fold = (name) => name.toUpperCase().replaceAll(".", "-");

// 0 for the very name, 1 for its start, 2 for a part of it, and 3 for no match.
function distance(query, [name, ownName]) {
  const names = [fold(name), fold(ownName)];
  if (names.includes(query)) return 0;
  if (names.some((x) => x.startsWith(query))) return 1;
  return names.some((x) => x.includes(query)) ? 2 : 3;
}

function entry([name, , cluster, confidence]) {
  const item = document.createElement("li");
  item.appendChild(document.createElement("strong")).textContent = name;
  if (cluster < 0) {
    item.append(" is in no program");
    return item;
  }
  const link = document.createElement("a");
  link.href = `#cluster-${cluster}`;
  link.textContent = `cluster ${document.querySelector(`#cluster-${cluster} h2`).textContent}`;
  item.append(" is in ", link, ` (confidence ${confidence.toFixed(2)})`);
  return item;
}

search.addEventListener("input", () => {
  const query = fold(search.value.trim());
  const matches = genes
    .map((gene) => [distance(query, gene), gene])
    .filter(([far]) => query && far < 3)
    .sort((a, b) => a[0] - b[0] || (a[1][2] < 0) - (b[1][2] < 0));
  found.replaceChildren(...matches.slice(0, 10).map(([, gene]) => entry(gene)));
  if (query && !matches.length) found.appendChild(document.createElement("li")).textContent = "No such gene in the data";
});
search.addEventListener("keydown", (event) => {
  if (event.key === "Enter") found.querySelector("li:first-child a")?.click();
});
document.addEventListener("click", (event) => event.target === search || found.replaceChildren());
