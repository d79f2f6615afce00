// One page of the areas, sorted by fitted value at first. It turns to the area that was last selected.
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase()

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties))
}

export function render({model, el, view}) {
  const [source, picked] = model.sources.map((id) => view.model.document.get_model_by_id(id))
  const names = source.data.name
  const table = add(el, "table", {className: "areas", ariaLabel: "Areas"})
  const [head, body] = [table.createTHead().insertRow(), table.createTBody()]
  const foot = add(el, "div", {className: "pager"})
  const finder = add(foot, "input", {type: "search", placeholder: "Find an area", ariaLabel: "Find an area"})
  const count = add(foot, "span", {className: "quiet"})
  const [back, on] = [["‹", "Previous page", -1], ["›", "Next page", 1]].map(([textContent, ariaLabel, step]) =>
    add(foot, "button", {textContent, ariaLabel, onclick: () => draw(page + step)}))
  let sorted = [], listed = [], page = 0, by = 2, descending = true, size = 8

  for (const [k, textContent] of ["Area", ...model.columns.map((column) => column.title)].entries()) {
    add(add(head, "th"), "button", {textContent, onclick() {
      [by, descending] = [k, k == by ? !descending : k > 0]
      sort()
      draw(0)
    }})
  }

  function sort() {
    const values = model.columns[by - 1]?.values, sign = descending ? -1 : 1, {compare} = new Intl.Collator()
    const order = values ? (a, b) => isNaN(values[a]) - isNaN(values[b]) || sign * (values[a] - values[b]) : (a, b) => sign * compare(names[a], names[b])
    sorted = [...names.keys()].sort(order)
    for (const cell of head.cells) cell.ariaSort = cell.cellIndex != by ? null : descending ? "descending" : "ascending"
    find()
  }

  function find() {
    const wanted = folded(finder.value.trim())
    listed = wanted ? sorted.filter((area) => folded(names[area]).includes(wanted)) : sorted
  }

  function choose(area, adding) {
    const kept = adding ? [...picked.data.area] : []
    picked.data = {area: kept.includes(area) ? kept.filter((other) => other != area) : [...kept, area]}
  }

  // Rows are filled again and not replaced, so that the one in focus keeps it.
  function draw(wanted) {
    const last = Math.max(Math.ceil(listed.length / size) - 1, 0)
    page = Math.max(0, Math.min(wanted, last))
    const shown = listed.slice(page * size, (page + 1) * size), chosen = new Set(picked.data.area)
    while (body.rows.length > shown.length) body.deleteRow(-1)
    shown.forEach((area, k) => {
      const row = body.rows[k] ?? body.insertRow()
      const button = row.querySelector("button") ?? add(add(row, "th"), "button")
      Object.assign(button, {textContent: names[area], title: names[area], ariaPressed: chosen.has(area)})
      Object.assign(row, {className: chosen.has(area) ? "selected" : "", onclick: (event) => choose(area, event.shiftKey)})
      model.columns.forEach(({values, decimals}, n) => {
        const digits = {minimumFractionDigits: decimals, maximumFractionDigits: decimals}
        const cell = row.cells[n + 1] ?? row.insertCell()
        cell.textContent = isNaN(values[area]) ? "–" : values[area].toLocaleString("en", digits)
      })
    })
    const [first, end, all] = [page * size + 1, page * size + shown.length, listed.length].map((n) => n.toLocaleString("en"))
    count.textContent = shown.length ? `${first}–${end} of ${all}` : "No area has that name"
    back.ariaDisabled = page == 0
    on.ariaDisabled = page == last
  }

  function follow() {
    const area = [...picked.data.area].at(-1)
    if (area !== undefined && !listed.includes(area)) {
      finder.value = ""
      find()
    }
    size = Math.round(8 * (getComputedStyle(document.documentElement).getPropertyValue("--grow") || 1))
    draw(area === undefined ? page : Math.floor(listed.indexOf(area) / size))
  }

  finder.oninput = () => { find(); draw(0) }
  finder.onkeydown = (event) => { if (event.key == "Enter" && listed.length) choose(listed[0], event.shiftKey) }
  model.on("columns", () => { sort(); follow() })
  view.connect(picked.properties.data.change, follow)
  addEventListener("resize", follow)
  model.on("remove", () => removeEventListener("resize", follow))
  sort()
  follow()
}
