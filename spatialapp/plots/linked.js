// Callbacks of the linked maps. Each section, headed "//# name", is the body of one function.

//# rings
// Geometry travels as flat arrays: coordinates, and the offsets of rings, parts and areas.
const stored = points.data[axis]
const flat = new Float32Array(stored.buffer, stored.byteOffset, stored.length)
const [ring, part, area] = offsets.map((source) => source.data.start)
const between = (starts, k) => Array.from({length: starts[k + 1] - starts[k]}, (_, step) => starts[k] + step)
return Array.from(xs, (k) => between(area, k).map((p) => between(part, p).map((r) => flat.subarray(ring[r], ring[r + 1]))))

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

//# tap
const hit = Bokeh.index.find_one(renderer).hit_test({type: "point", sx: cb_obj.sx, sy: cb_obj.sy})
const found = [...(hit?.indices ?? [])].slice(-1)
const kept = cb_obj.modifiers.shift ? [...picked.data.area] : []
picked.data = {area: kept.includes(found[0]) ? kept.filter((k) => k != found[0]) : [...kept, ...found]}

//# box
if (!cb_obj.final || cb_obj.geometry.type != "rect") return
const {x0, x1, y0, y1} = cb_obj.geometry
const {x, y} = source.data
picked.data = {area: [...x.keys()].filter((k) => (x[k] - x0) * (x[k] - x1) <= 0 && (y[k] - y0) * (y[k] - y1) <= 0)}

//# hover
const under = [...cb_data.index.indices].slice(-1)
if (under[0] !== hovered.data.area[0]) hovered.data = {area: under}

//# leave
hovered.data = {area: []}

//# copy
outlined.data = {area: [...picked.data.area]}
