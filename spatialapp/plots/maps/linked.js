// Callbacks of the linked maps. Each section, headed "//# name", is the body of one function, to which linked.py passes
// the variables below. Bokeh adds `xs` (a transform's input: positions of areas), `value` (a tooltip's), `cb_obj` (the
// event, or the model that changed) and `cb_data`.
//
//   section   variables               does
//   rings     points, offsets, axis   gives each area's polygons, as rings of x or of y
//   lookup    source, column          gives each area's value in a column
//   text      source, column          the same for one area, in a tooltip
//   fit       plot, bounds            shows the whole map, undistorted
//   gesture   plot                    on a heavy map, notes what each canvas shows, and whether a drag is under way
//   slide                             on a heavy map, moves the last picture while the view changes
//   tap       renderer, picked        selects the clicked area; with Shift, adds or removes it
//   box       source, picked          selects the points in a dragged box
//   hover     hovered                 notes the area under the pointer
//   leave     hovered                 forgets it
//   copy      picked, outlined        redraws the outlines of the selection

//# rings
// Geometry travels as flat arrays: coordinates, and the offsets of rings, parts and areas.
const stored = points.data[axis]
const flat = new Float32Array(stored.buffer, stored.byteOffset, stored.length)
const [ring, part, area] = offsets.map((source) => source.data.start)
const between = (starts, k) => Array.from({length: starts[k + 1] - starts[k]}, (_, step) => starts[k] + step)
const ringsOf = (k) => between(area, k).map((p) => between(part, p).map((r) => flat.subarray(ring[r], ring[r + 1])))
// Bokeh asks again for each map, and at each change of colour.
const known = stored.rings ??= new Array(area.length - 1)
return Array.from(xs, (k) => known[k] ??= ringsOf(k))

//# lookup
return Float64Array.from(xs, (k) => source.data[column][k])

//# text
return source.data[column][value]

//# fit
// One unit of map takes the same number of pixels across and down, whatever the size of the frame.
let width, height
try {
  width = plot.inner_width
  height = plot.inner_height
} catch {
  return
}
if (!width || !height) return
const [left, bottom, right, top] = bounds
const unit = 1.04 * Math.max((right - left) / width, (top - bottom) / height)
for (const [range, middle, pixels] of [[plot.x_range, left + right, width], [plot.y_range, bottom + top, height]]) {
  range.setv({start: (middle - unit * pixels) / 2, end: (middle + unit * pixels) / 2})
}

//# gesture
// From the pointer's first visit, the maps that share this view keep note of what their canvases show.
const shared = plot.x_range.gesture ??= plot.y_range.gesture ??= {}
if (cb_obj.event_name != "mouseenter") shared.dragging = cb_obj.event_name == "panstart"
// Tooltips are off from the start of a drag until the pointer next moves by itself.
const showTooltips = (active) => plot.toolbar.inspectors.forEach((tool) => tool.setv({active}, {sync: false}))
if (cb_obj.event_name == "panstart") showTooltips(false)
if (cb_obj.event_name == "panend") {
  shared.letGo?.()
  addEventListener("pointermove", () => showTooltips(true), {once: true, capture: true})
}
shared.maps = [...Bokeh.index.all_views()].filter((view) => view.model.x_range == plot.x_range && view.model.name == "map")
for (const map of shared.maps.filter((view) => !view.painted)) {
  const note = () => {
    const {x_scale, y_scale} = map.frame
    map.painted = [x_scale.invert(0), y_scale.invert(0), x_scale.invert(1000)]
    for (const layer of [map.canvas_view.primary, map.canvas_view.overlays]) layer.el.style.transform = ""
  }
  note()
  map.repainted.connect(note)
  map.canvas_view.el.style.overflow = "hidden"
}

//# slide
// Painting is held, and the last picture is moved in its place, until the view has come to rest.
const shared = cb_obj.gesture
if (!shared) return
const maps = shared.maps.filter((map) => map.el.isConnected)
// A map that leaves the page while it is held must be let go too, or it would come back blank.
const held = shared.held ??= new Set()
const hold = (hold_render) => held.forEach((model) => model.setv({hold_render}, {sync: false}))
maps.forEach((map) => held.add(map.model))
hold(true)
cancelAnimationFrame(shared.frame)
shared.frame = requestAnimationFrame(() => {
  for (const {frame, canvas_view, painted: [left, top, right]} of maps) {
    const [x, y] = [frame.x_scale.compute(left), frame.y_scale.compute(top)]
    const transform = `translate(${x}px, ${y}px) scale(${(frame.x_scale.compute(right) - x) / 1000})`
    for (const layer of [canvas_view.primary, canvas_view.overlays]) Object.assign(layer.el.style, {transform, transformOrigin: "0 0"})
  }
})
shared.letGo = () => {
  if (shared.dragging) return
  clearInterval(shared.timer)
  hold(false)
  held.clear()
}
clearInterval(shared.timer)
shared.timer = setInterval(shared.letGo, 200)

//# tap
const hit = Bokeh.index.find_one(renderer).hit_test({type: "point", sx: cb_obj.sx, sy: cb_obj.sy})
const found = [...(hit?.indices ?? [])].slice(-1)
const kept = cb_obj.modifiers.shift ? [...picked.data.area] : []
picked.data = {area: kept.includes(found[0]) ? kept.filter((k) => k != found[0]) : [...kept, ...found]}

//# box
if (!cb_obj.final || cb_obj.geometry.type != "rect") return
const {x0, x1, y0, y1} = cb_obj.geometry
const {across: x, up: y} = source.data
picked.data = {area: [...x.keys()].filter((k) => (x[k] - x0) * (x[k] - x1) <= 0 && (y[k] - y0) * (y[k] - y1) <= 0)}

//# hover
const under = [...cb_data.index.indices].slice(-1)
if (under[0] !== hovered.data.area[0]) hovered.data = {area: under}

//# leave
hovered.data = {area: []}

//# copy
outlined.data = {area: [...picked.data.area]}
