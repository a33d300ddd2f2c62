import { type Bytes, concat, Recent } from "../base/mod.ts";

const IV_BYTES = 12;
/** What sealing adds: the IV and the tag. */
export const SEAL_OVERHEAD = IV_BYTES + 16;

const encoder = new TextEncoder();

/** AES-256-GCM and keyed hashes, under keys derived from the one that the host or folder holds. */
export class Vault {
  #blinded = new Recent<string>(2 ** 20, (_, text) => 250 + text.length);

  private constructor(
    /** Tells data under another key from damaged data. */
    readonly keyId: string,
    private readonly cipherKey: CryptoKey,
    private readonly hashKey: Bytes,
  ) {}

  static async open(key: Bytes): Promise<Vault> {
    const { subtle } = crypto;
    const root = await subtle.importKey("raw", key, "HKDF", false, ["deriveBits"]);
    const info = encoder.encode("offline-proxy 1");
    const hkdf = { name: "HKDF", hash: "SHA-256", salt: new Uint8Array(0), info };
    const bits = new Uint8Array(await subtle.deriveBits(hkdf, root, 72 * 8));
    const uses: KeyUsage[] = ["encrypt", "decrypt"];
    const cipherKey = await subtle.importKey("raw", bits.slice(0, 32), "AES-GCM", false, uses);
    return new Vault(bits.slice(64).toHex(), cipherKey, bits.slice(32, 64));
  }

  /** `place` names where the data belongs, so that it cannot be moved to another row or file. */
  async seal(plain: Bytes, place: string): Promise<Bytes> {
    const iv = crypto.getRandomValues(new Uint8Array(IV_BYTES));
    const gcm = { name: "AES-GCM", iv, additionalData: encoder.encode(place) };
    return concat([iv, new Uint8Array(await crypto.subtle.encrypt(gcm, this.cipherKey, plain))]);
  }

  /** Rejects if the data is damaged, misplaced or under another key. */
  async unseal(sealed: Bytes, place: string): Promise<Bytes> {
    const iv = sealed.subarray(0, IV_BYTES);
    const gcm = { name: "AES-GCM", iv, additionalData: encoder.encode(place) };
    const plain = await crypto.subtle.decrypt(gcm, this.cipherKey, sealed.subarray(IV_BYTES));
    return new Uint8Array(plain);
  }

  /** A keyed hash. WebCrypto has no synchronous one, and lookups cannot wait. */
  digest(data: string | Bytes): string {
    return process.getBuiltinModule("node:crypto").createHmac("sha256", this.hashKey)
      .update(data).digest("base64url").slice(0, 27);
  }

  /** `digest` of a name that is looked up often and must not be readable on disk. */
  blind(text: string): string {
    return this.#blinded.get(text) ?? this.#blinded.set(text, this.digest(text));
  }
}
