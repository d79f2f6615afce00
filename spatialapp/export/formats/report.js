// Draws the linked maps of a report, and ties its table of areas to their selection.
(async () => {
  const MOST_ROWS = 300
  const {figures, areas, rows} = JSON.parse(document.getElementById("linked-data").textContent)
  await Bokeh.embed.embed_items({report: figures.document}, [
    {docid: "report", roots: figures.roots, root_ids: Object.keys(figures.roots)},
  ])
  const picked = Bokeh.documents[0].get_model_by_name("picked")
  const finder = document.getElementById("finder")
  const body = document.querySelector("#areas tbody")
  const kinds = [...document.querySelectorAll("#areas th")].map((heading) => heading.className)
  const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase()

  // Selected areas come first, unless they were chosen in the table itself.
  function list() {
    const chosen = new Set(picked.data.area)
    const found = [...areas.keys()].filter((k) => !chosen.has(areas[k]) && folded(rows[k][0]).includes(folded(finder.value)))
    const listed = [...[...areas.keys()].filter((k) => chosen.has(areas[k])), ...found]
    body.replaceChildren()
    for (const k of listed.slice(0, MOST_ROWS)) {
      const row = body.insertRow()
      row.dataset.area = areas[k]
      row.classList.toggle("selected", chosen.has(areas[k]))
      rows[k].forEach((text, n) => Object.assign(row.insertCell(), {textContent: text, className: kinds[n]}))
    }
    if (listed.length > MOST_ROWS) {
      const more = `${(listed.length - MOST_ROWS).toLocaleString("en")} more: find an area by name, or click it in a figure.`
      Object.assign(body.insertRow().insertCell(), {textContent: more, colSpan: kinds.length, className: "words note"})
    }
    body.closest(".scroller").scrollTop = 0
  }

  let fromTable = false
  body.addEventListener("click", (event) => {
    const row = event.target.closest("tr[data-area]")
    if (!row) return
    for (const other of body.rows) other.classList.toggle("selected", other === row)
    fromTable = true
    picked.data = {area: [Number(row.dataset.area)]}
    fromTable = false
  })
  picked.properties.data.change.connect(() => fromTable || list())
  finder.addEventListener("input", list)
  list()
})()
