// Filters and sorts the list of claims. The choice is kept in the address, so going back restores it.
document.addEventListener("DOMContentLoaded", () => {
  const form = document.querySelector("form.claims-filter");
  if (!form) return;
  form.append(element("input", { type: "hidden", name: "sort" }));
  const fields = [...form.querySelectorAll("[name]")];
  const choices = fields.filter((field) => field.tagName === "SELECT");
  const plain = (text) =>
    text.normalize("NFD").replace(/[\p{M},{}]/gu, "").replace(/\.(?!\d)/g, "").toLowerCase();
  const works = JSON.parse(form.querySelector("script").textContent);
  const cited = (paper) => [works[paper].key, works[paper].authors, works[paper].year].flat();
  const table = document.querySelector("table.judged");
  const rows = [...table.tBodies[0].rows].map((row) => ({
    row,
    cells: [...row.cells].map((cell) => cell.firstChild?.textContent ?? ""),
    text: plain([row.dataset.id, ...[...row.cells].map((cell) => cell.textContent)].join(" ")),
    authors: plain(cited(row.dataset.paper).join(" ")),
    title: plain(works[row.dataset.paper].title),
    doi: works[row.dataset.paper].doi,
    place: plain(row.querySelector(".place a").textContent),
  }));

  // "Table 2" asks for a place in a paper, and so finds neither Table 20 nor a mention of Table 2.
  const matcher = (query) => {
    const asked = plain(query);
    const [named, kind, label] = asked.match(/\b(tab|eq|fig|sec)\w*\s+(\d+(?:\.\d+)*)/) ?? [""];
    const words = asked.replace(named, "").replace(/\bet al\b|[&();:]/g, " ").split(/\s+/);
    const isAt = (place) =>
      place.includes(kind) &&
      (place.match(/\d+(\.\d+)*/g) ?? []).some((each) => `${each}.`.startsWith(`${label}.`));
    // A whole citation is known by its title or its DOI, in whatever style it is written.
    return ({ text, place, authors, title, doi }) =>
      (!named || isAt(place)) &&
      (asked.includes(title) ||
        (doi && asked.includes(doi)) ||
        words.every((word) => text.includes(word) || authors.includes(word)));
  };

  // Numbers sort by value and come before words. Places sort within their paper, and blanks last.
  const collator = new Intl.Collator("en", { numeric: true });
  const value = (text) => {
    const digits = text.replace(/[,€$%]/g, "").replace("−", "-").replace(" × 10", "e").replace("⁻", "-");
    const written = digits.normalize("NFKD");
    return written ? Number(written) / (text.endsWith("%") ? 100 : 1) : NaN;
  };
  const compare = (a, b) => isNaN(value(a)) - isNaN(value(b)) || value(a) - value(b) || collator.compare(a, b);
  const heads = [...table.tHead.rows[0].cells];
  let sorted = "";
  const sort = (order) => {
    if (order === sorted) return;
    sorted = order;
    const column = heads.findIndex((head) => head.textContent === order.replace("-", ""));
    const sign = order.startsWith("-") ? -1 : 1;
    const key = ({ row, cells }) => (column ? "" : `${row.dataset.paper} `) + cells[column];
    const by = (a, b) => !key(a) - !key(b) || sign * compare(key(a), key(b));
    table.tBodies[0].append(...(column < 0 ? rows : [...rows].sort(by)).map(({ row }) => row));
    heads.forEach((head) => head.removeAttribute("aria-sort"));
    heads[column]?.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  };
  for (const head of heads) {
    const name = head.textContent;
    head.replaceChildren(element("button", { type: "button" }, name));
    // A third click brings back the papers' order.
    head.addEventListener("click", () => {
      form.elements.sort.value = { [name]: `-${name}`, [`-${name}`]: "" }[sorted] ?? name;
      form.dispatchEvent(new Event("input"));
    });
  }

  const filter = () => {
    const matches = matcher(form.elements.text.value);
    for (const each of rows) {
      const chosen = choices.every(({ name, value }) => !value || value === each.row.dataset[name]);
      each.row.hidden = !(chosen && matches(each));
    }
    sort(form.elements.sort.value);
    const shown = rows.filter(({ row }) => !row.hidden).length;
    form.querySelector("output").value = `${shown} of ${rows.length} claims.`;
  };

  const restore = () => {
    const query = new URLSearchParams(location.search);
    for (const field of fields) field.value = query.get(field.name) ?? "";
    filter();
  };

  form.addEventListener("input", () => {
    filter();
    const address = new URL(location);
    address.search = new URLSearchParams(fields.filter((f) => f.value).map((f) => [f.name, f.value]));
    history.replaceState(null, "", address);
  });
  form.addEventListener("submit", (event) => event.preventDefault());
  window.addEventListener("pageshow", restore);
  restore();
  if (location.search && !location.hash) form.scrollIntoView();
});
