/** The least key above every key that starts with `prefix`. UTF-8 never uses the byte 0xff, so nothing carries. */
export function endOfPrefix(prefix: string): Buffer {
  if (prefix === '') return Buffer.of(0xff);
  const end = Buffer.from(prefix);
  end.writeUInt8(end.readUInt8(end.length - 1) + 1, end.length - 1);
  return end;
}
