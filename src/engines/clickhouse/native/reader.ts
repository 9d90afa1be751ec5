/** Reads the native protocol's basic types from bytes that arrive in pieces. */
export class Reader {
  readonly #chunks: Buffer[] = [];
  /** The bytes of the first chunk that have been read. */
  #offset = 0;
  #available = 0;
  #failure: { readonly error: unknown } | undefined;
  #wake: (() => void) | undefined;

  push(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#available += chunk.length;
    this.#wake?.();
  }

  /** No more bytes will come. A read that needs more throws the first error that was given here. */
  end(error: unknown): void {
    this.#failure ??= { error };
    this.#wake?.();
  }

  /** Returns the next bytes without consuming them. */
  async peek(length: number): Promise<Buffer> {
    if (length === 0) return Buffer.alloc(0);
    while (this.#available < length) await this.#more();
    let count = 0;
    for (let size = -this.#offset; size < length; count++) size += (this.#chunks[count] as Buffer).length;
    if (count > 1) {
      const [first, ...rest] = this.#chunks.splice(0, count) as [Buffer, ...Buffer[]];
      this.#chunks.unshift(Buffer.concat([first.subarray(this.#offset), ...rest]));
      this.#offset = 0;
    }
    return (this.#chunks[0] as Buffer).subarray(this.#offset, this.#offset + length);
  }

  async bytes(length: number): Promise<Buffer> {
    const bytes = await this.peek(length);
    this.#consume(length);
    return bytes;
  }

  async skip(length: number): Promise<void> {
    for (let left = length; left > 0; ) {
      while (this.#available === 0) await this.#more();
      const part = Math.min(left, (this.#chunks[0] as Buffer).length - this.#offset);
      this.#consume(part);
      left -= part;
    }
  }

  async byte(): Promise<number> {
    while (this.#available === 0) await this.#more();
    const byte = (this.#chunks[0] as Buffer)[this.#offset] as number;
    this.#consume(1);
    return byte;
  }

  /** An unsigned integer of seven bits a byte. */
  async varint(): Promise<number> {
    let value = 0;
    for (let weight = 1; ; weight *= 128) {
      const byte = await this.byte();
      value += (byte & 0x7f) * weight;
      if (byte < 0x80) return value;
    }
  }

  async uint64(): Promise<number> {
    return Number((await this.bytes(8)).readBigUInt64LE());
  }

  async string(): Promise<string> {
    return (await this.bytes(await this.varint())).toString();
  }

  #consume(length: number): void {
    this.#available -= length;
    this.#offset += length;
    if (this.#offset !== this.#chunks[0]?.length) return;
    this.#chunks.shift();
    this.#offset = 0;
  }

  #more(): Promise<void> {
    if (this.#failure) throw this.#failure.error;
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }
}
