// Paints a map of many areas as one picture, where Bokeh would fill and stroke a path for each area.
//
// For each view, a *plan* says which area lies under each of 2 × 2 samples of every pixel. Maps that share the view
// share its plan, and a new colouring only looks the samples up again. Borders are finer than a pixel on such a map,
// so they are drawn by tinting the pixels at which the area changes.
//
// This replaces three methods of Bokeh's view of `multi_polygons`, for glyphs with the tag below. Bokeh still works out
// the colours and what the pointer is on. It paints, too, once few areas are in view, or if anything here fails.
// linked.py runs this before the section "rings" of linked.js, which is the first of our code that a map calls.
const TAG = "many areas"
const MOST_AREAS_AS_PATHS = 300
const NO_AREA = 0
const OPAQUE = 255 << 24
// With this much of a colour halfway to white, borders show on pale and on dark areas as Bokeh's own do.
const INK_PER_PAIR = 2
const paler = (pixel) => ((pixel & 0xfefefe) >> 1) + 0x808080

// Writes each area's position plus 1 into its samples. There is one more row and column of them than the pixels need.
function drawPlan({areas, sheet, left, top, toPixels}, glyph, indices) {
  const {xs, ys, renderer: {xscale, yscale}} = glyph
  const grid = {
    columns: 2 * sheet.width + 1,
    rows: 2 * sheet.height + 1,
    // The place on the map of the first sample, and the number of samples in a unit of the map.
    x0: xscale.invert((left + 0.25 - toPixels.e) / toPixels.a),
    y0: yscale.invert((top + 0.25 - toPixels.f) / toPixels.d),
    xUnit: 2 * toPixels.a * unitOf(xscale),
    yUnit: 2 * toPixels.d * unitOf(yscale),
  }
  const crossings = {counts: new Int32Array(grid.rows), columns: []}

  areas.fill(NO_AREA)
  for (const index of indices) {
    for (let part = 0; part < xs[index].length; part++) {
      fillPolygon(areas, index + 1, xs[index][part], ys[index][part], grid, crossings)
    }
  }
}

// Along a row, the samples between the first crossing of an edge and the second are inside, and so on. Holes are not.
// The k-th crossing of a row is at `crossings.columns[k][row]`, in rising order.
function fillPolygon(areas, area, xRings, yRings, {columns, rows, x0, y0, xUnit, yUnit}, crossings) {
  const {counts, columns: crossed} = crossings
  let top = rows
  let bottom = 0

  for (let ring = 0; ring < xRings.length; ring++) {
    const xs = xRings[ring], ys = yRings[ring]
    let xFrom = (xs[0] - x0) * xUnit, yFrom = (ys[0] - y0) * yUnit
    let rowFrom = nextSample(yFrom, rows)
    for (let vertex = 1; vertex < xs.length; vertex++) {
      const xTo = (xs[vertex] - x0) * xUnit, yTo = (ys[vertex] - y0) * yUnit
      const rowTo = nextSample(yTo, rows)
      const first = Math.min(rowFrom, rowTo), end = Math.max(rowFrom, rowTo)
      const slope = (xTo - xFrom) / (yTo - yFrom)
      for (let row = first; row < end; row++) {
        const column = nextSample(xFrom + (row - yFrom) * slope, columns)
        let k = counts[row]++
        if (k == crossed.length) crossed.push(new Int32Array(rows))
        for (; k > 0 && crossed[k - 1][row] > column; k--) crossed[k][row] = crossed[k - 1][row]
        crossed[k][row] = column
      }
      top = Math.min(top, first)
      bottom = Math.max(bottom, end)
      xFrom = xTo
      yFrom = yTo
      rowFrom = rowTo
    }
  }

  for (let row = top; row < bottom; row++) {
    for (let k = 0; k < counts[row]; k += 2) {
      const end = row * columns + crossed[k + 1][row]
      for (let at = row * columns + crossed[k][row]; at < end; at++) areas[at] = area
    }
    counts[row] = 0
  }
}

// The first sample at or after a position, from 0 to `count`.
function nextSample(position, count) {
  return position <= 0 ? 0 : position >= count ? count : Math.ceil(position) | 0
}

// Screen units for each unit of the map.
function unitOf({source_range, target_range}) {
  return (target_range.end - target_range.start) / (source_range.end - source_range.start)
}

// As a canvas stores it on a little-endian machine, which all that run the app are: red in the lowest byte.
function asPixel(rgba) {
  return (rgba >>> 24) | ((rgba >>> 8) & 0xff00) | ((rgba & 0xff00) << 8) | (rgba << 24)
}

// `colours` are opaque pixels by the numbers in `areas`. `ink` is the share of a pixel that one parted pair tints.
function colourIn({areas, picture}, colours, border, ink) {
  const {width, height} = picture
  const pixels = new Int32Array(picture.data.buffer)
  const columns = 2 * width + 1
  // Two channels are worked on at once: red with blue, and green alone. Weights are out of 256.
  const RED_BLUE = 0xff00ff, GREEN = 0xff00
  const inks = Int32Array.from({length: 9}, (_, pairs) => 256 * (1 - Math.exp(-ink * pairs)))

  for (let y = 0, pixel = 0; y < height; y++) {
    for (let x = 0, at = 2 * y * columns; x < width; x++, at += 2, pixel++) {
      const a = areas[at], b = areas[at + 1], c = areas[at + columns], d = areas[at + columns + 1]
      const pairs = (a != b) + (c != d) + (a != c) + (b != d)
        + (b != areas[at + 2]) + (d != areas[at + columns + 2])
        + (c != areas[at + 2 * columns]) + (d != areas[at + 2 * columns + 1])
      if (pairs == 0) {
        pixels[pixel] = colours[a]
        continue
      }

      // At the coast, the samples on land give the colour, and their number its opacity.
      const onLand = (a != NO_AREA) + (b != NO_AREA) + (c != NO_AREA) + (d != NO_AREA)
      const inked = inks[pairs]
      const opacity = inked + (((256 - inked) * onLand) >> 2)
      const ofBorder = onLand == 4 ? inked : (256 * inked / opacity) | 0
      const ofEach = onLand == 4 ? (256 - ofBorder) >> 2 : ((256 - ofBorder) / onLand) | 0
      const ofRest = 256 - ofEach * onLand

      const p = colours[a], q = colours[b], r = colours[c], s = colours[d]
      const redBlue = Math.imul((p & RED_BLUE) + (q & RED_BLUE) + (r & RED_BLUE) + (s & RED_BLUE), ofEach)
        + Math.imul(border & RED_BLUE, ofRest)
      const green = ((p & GREEN) + (q & GREEN) + (r & GREEN) + (s & GREEN)) * ofEach + (border & GREEN) * ofRest
      pixels[pixel] = ((redBlue >>> 8) & RED_BLUE) | ((green >>> 8) & GREEN) | (Math.min(opacity, 255) << 24)
    }
  }
}

// The plan of the view. It is kept on the range, which linked maps share.
function planFor(glyph, context, indices) {
  const {frame, model: {x_range, y_range}} = glyph.renderer.plot_view
  const toPixels = context.getTransform()
  const [left, top, width, height] = frame.bbox.args.map((length) => Math.round(length * toPixels.a))

  // Setting memory aside takes as long as drawing, so it is kept for as long as the frame has its size.
  if (x_range.plan?.sheet.width != width || x_range.plan.sheet.height != height) {
    x_range.plan = {
      areas: new Int32Array((2 * width + 1) * (2 * height + 1)),
      picture: new ImageData(width, height),
      sheet: new OffscreenCanvas(width, height),
    }
  }
  const {plan} = x_range
  const view = [left, top, toPixels, x_range.start, x_range.end, y_range.start, y_range.end].join()
  if (plan.view != view) {
    Object.assign(plan, {view, left, top, toPixels})
    drawPlan(plan, glyph, indices)
  }
  return plan
}

function paintAreas(glyph, context, indices) {
  const plan = planFor(glyph, context, indices)
  const {fill_color, line_color, line_alpha, line_width} = glyph
  const colours = new Int32Array(glyph.data_size + 1)
  for (const index of indices) colours[index + 1] = asPixel(fill_color.get(index))
  const ink = INK_PER_PAIR * line_alpha.get(0) * line_width.get(0) * plan.toPixels.a / 2
  colourIn(plan, colours, paler(asPixel(line_color.get(0))), ink)
  show(plan, context)
}

// The hatched areas are cut out of the plan, which the map's areas have just drawn, and filled with Bokeh's pattern.
function paintHatch(glyph, context) {
  const {plan} = glyph.renderer.plot_view.model.x_range
  const {areas, picture: {width, height, data}} = plan
  const hatched = glyph.renderer.model.data_source.data.area
  const stencil = new Int32Array(hatched.reduce((a, b) => Math.max(a, b)) + 2)
  for (const area of hatched) stencil[area + 1] = OPAQUE

  const pixels = new Int32Array(data.buffer)
  for (let y = 0, pixel = 0; y < height; y++) {
    for (let x = 0, at = 2 * y * (2 * width + 1); x < width; x++, at += 2, pixel++) {
      pixels[pixel] = areas[at] < stencil.length ? stencil[areas[at]] : 0
    }
  }
  glyph.visuals.hatch.set_vectorize(context, 0)
  show(plan, context, context.fillStyle)
}

// By way of a sheet, as pixels that are put on the map's own canvas would wipe out what lies under them.
function show({picture, sheet, left, top, toPixels}, context, pattern) {
  const pen = sheet.getContext("2d", {willReadFrequently: true})
  pen.putImageData(picture, 0, 0)
  if (pattern) {
    pen.setTransform(toPixels)
    Object.assign(pen, {globalCompositeOperation: "source-in", fillStyle: pattern})
    pen.fillRect(-1, -1, sheet.width / toPixels.a + 2, sheet.height / toPixels.a + 2)
  }
  context.save()
  context.resetTransform()
  context.drawImage(sheet, left, top)
  context.restore()
}

// Stands for an array of all areas' rings on the screen, and works out only those that are asked for.
function onScreen(shapes, scale) {
  return new Proxy({}, {get: (_, index) => shapes[index]?.map((rings) => rings.map((ring) => scale.v_compute(ring)))})
}

function takeOver(prototype) {
  const {index_data, _paint} = prototype
  const replace = (name, ours) => {
    const bokehs = prototype[name]
    prototype[name] = function (...given) {
      if (this.model.tags.includes(TAG) && !prototype.pictureFailed) {
        try {
          return ours.apply(this, given)
        } catch (error) {
          prototype.pictureFailed = true
          console.error("Maps are drawn the slow way from here on.", error)
        }
      }
      return bokehs.apply(this, given)
    }
  }

  // New colours leave the shapes as they were.
  replace("index_data", function () {
    const {area} = this.renderer.model.data_source.data
    if (area !== this.indexedAreas) index_data.call(this)
    this.indexedAreas = area
  })

  replace("map_data", function () {
    this._define_attr("sxs", onScreen(this.xs, this.renderer.xscale))
    this._define_attr("sys", onScreen(this.ys, this.renderer.yscale))
  })

  replace("_paint", function (context, indices, data) {
    if (indices.length <= MOST_AREAS_AS_PATHS) _paint.call(this, context, indices, data)
    else if (this.visuals.hatch.doit) paintHatch(this, context)
    else paintAreas(this, context, indices)
  })
}

try {
  const {prototype} = Bokeh.require("models/glyphs/multi_polygons").MultiPolygonsView
  if (!("pictureFailed" in prototype)) {
    prototype.pictureFailed = false
    takeOver(prototype)
  }
} catch (error) {
  console.error("Maps are drawn the slow way.", error)
}
