// Read what app/transport/packing.py writes.

export async function inflate(bytes) {
  const inflater = new DecompressionStream("deflate"), writer = inflater.writable.getWriter()
  writer.write(bytes)
  writer.close()
  return new Uint8Array(await new Response(inflater.readable).arrayBuffer())
}

function unpack(buffer) {
  const length = new DataView(buffer).getUint32(0, true)
  const header = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)))
  let offset = 4 + length
  const take = (Type, count) => {
    offset += -offset & 3
    const values = new Type(buffer, offset, count)
    offset += values.byteLength
    return values
  }
  return [header, take]
}

export async function unpackFrame(buffer) {
  const [frame, take] = unpack(buffer), images = await inflate(take(Uint8Array, frame.deflated))
  let used = 0
  const arrays = frame.arrays.map(([isImage, shape, origin]) => {
    const count = shape.reduce((a, b) => a * b)
    const values = isImage ? images.subarray(used, used += count) : take(Float32Array, count)
    return Object.assign(origin ? new Float64Array(values).map((value) => value + origin) : values, {shape})
  })
  for (const {data} of frame.plots.flatMap((plot) => plot.layers)) {
    for (const key in data) data[key] = arrays[data[key]]
  }
  return frame
}
