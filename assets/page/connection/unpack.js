// Inflate what zlib has compressed.

export async function inflate(bytes) {
  const inflater = new DecompressionStream("deflate"), writer = inflater.writable.getWriter()
  writer.write(bytes)
  writer.close()
  return new Uint8Array(await new Response(inflater.readable).arrayBuffer())
}
