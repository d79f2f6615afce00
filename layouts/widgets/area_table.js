// One page of the areas, sorted by fitted value at first. It turns to the area that was last selected.
// An area is known by its position in the study. Column 0 holds the names, and column k is model.columns[k - 1].
const FITTED_COLUMN = 2
const USUAL_PAGE_SIZE = 8

function withoutAccentsOrCase(text) {
  return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase()
}

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties))
}

function formatValue(value, decimals) {
  if (isNaN(value)) return "–"
  return value.toLocaleString("en", {minimumFractionDigits: decimals, maximumFractionDigits: decimals})
}

// The table grows with the figures beside it: see appearance.js.
function pageSizeOnThisScreen() {
  const growth = getComputedStyle(document.documentElement).getPropertyValue("--grow") || 1
  return Math.round(USUAL_PAGE_SIZE * growth)
}

export function render({model, el, view}) {
  const [source, picked] = model.sources.map((id) => view.model.document.get_model_by_id(id))
  const names = source.data.name

  let sorted = []  // every area, in order
  let listed = []  // those of them that match the search
  let page = 0
  let pageSize = USUAL_PAGE_SIZE
  let sortColumn = FITTED_COLUMN
  let descending = true

  const table = add(el, "table", {className: "areas", ariaLabel: "Areas"})
  const head = table.createTHead().insertRow()
  const body = table.createTBody()
  const foot = add(el, "div", {className: "pager"})
  const finder = add(foot, "input", {type: "search", placeholder: "Find an area", ariaLabel: "Find an area"})
  const counter = add(foot, "span", {className: "quiet"})
  const previous = add(foot, "button", {textContent: "‹", ariaLabel: "Previous page", onclick: () => draw(page - 1)})
  const next = add(foot, "button", {textContent: "›", ariaLabel: "Next page", onclick: () => draw(page + 1)})

  const titles = ["Area", ...model.columns.map((column) => column.title)]
  for (const [column, title] of titles.entries()) {
    add(add(head, "th"), "button", {textContent: title, onclick: () => sortBy(column)})
  }

  // A second click turns the order round. Numbers start from the highest, and names from A.
  function sortBy(column) {
    descending = column == sortColumn ? !descending : column > 0
    sortColumn = column
    sort()
    draw(0)
  }

  function sort() {
    const values = model.columns[sortColumn - 1]?.values
    const sign = descending ? -1 : 1
    const {compare} = new Intl.Collator()
    const byName = (a, b) => sign * compare(names[a], names[b])
    // Areas without a value come last in either order.
    const byValue = (a, b) => isNaN(values[a]) - isNaN(values[b]) || sign * (values[a] - values[b])
    sorted = [...names.keys()].sort(values ? byValue : byName)

    const direction = descending ? "descending" : "ascending"
    for (const cell of head.cells) {
      cell.ariaSort = cell.cellIndex == sortColumn ? direction : null
    }
    find()
  }

  function find() {
    const wanted = withoutAccentsOrCase(finder.value.trim())
    listed = wanted ? sorted.filter((area) => withoutAccentsOrCase(names[area]).includes(wanted)) : sorted
  }

  function select(area, adding) {
    const kept = adding ? [...picked.data.area] : []
    picked.data = {area: kept.includes(area) ? kept.filter((other) => other != area) : [...kept, area]}
  }

  function fillRow(row, area, isSelected) {
    const button = row.querySelector("button") ?? add(add(row, "th"), "button")
    Object.assign(button, {textContent: names[area], title: names[area], ariaPressed: isSelected})
    row.className = isSelected ? "selected" : ""
    row.onclick = (event) => select(area, event.shiftKey)
    model.columns.forEach(({values, decimals}, k) => {
      const cell = row.cells[k + 1] ?? row.insertCell()
      cell.textContent = formatValue(values[area], decimals)
    })
  }

  // Rows are filled again and not replaced, so that the one in focus keeps it.
  function draw(wantedPage) {
    const lastPage = Math.max(Math.ceil(listed.length / pageSize) - 1, 0)
    page = Math.max(0, Math.min(wantedPage, lastPage))
    const start = page * pageSize
    const shown = listed.slice(start, start + pageSize)
    const selected = new Set(picked.data.area)

    while (body.rows.length > shown.length) body.deleteRow(-1)
    shown.forEach((area, k) => fillRow(body.rows[k] ?? body.insertRow(), area, selected.has(area)))

    const [first, last, total] = [start + 1, start + shown.length, listed.length].map((n) => n.toLocaleString("en"))
    counter.textContent = shown.length ? `${first}–${last} of ${total}` : "No area has that name"
    previous.ariaDisabled = page == 0
    next.ariaDisabled = page == lastPage
  }

  function followSelection() {
    const area = [...picked.data.area].at(-1)
    if (area !== undefined && !listed.includes(area)) {
      finder.value = ""
      find()
    }
    pageSize = pageSizeOnThisScreen()
    draw(area === undefined ? page : Math.floor(listed.indexOf(area) / pageSize))
  }

  function showColumns() {
    sort()
    followSelection()
  }

  finder.oninput = () => {
    find()
    draw(0)
  }
  finder.onkeydown = (event) => {
    if (event.key == "Enter" && listed.length) select(listed[0], event.shiftKey)
  }
  model.on("columns", showColumns)
  view.connect(picked.properties.data.change, followSelection)
  addEventListener("resize", followSelection)
  model.on("remove", () => removeEventListener("resize", followSelection))
  showColumns()
}
