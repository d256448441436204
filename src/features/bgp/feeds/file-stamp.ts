import { stat } from 'node:fs/promises';

/** Changes whenever the file does, also when it goes or comes. */
export async function stampOf(path: string): Promise<string> {
  const found = await stat(path).catch(() => undefined);
  return `${found?.ino} ${found?.size} ${found?.mtimeMs}`;
}
