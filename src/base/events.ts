export type EventType = "networkOnline" | "networkOffline";

export class Events {
  #listeners: [EventType, () => void][] = [];

  emit(type: EventType): void {
    for (const [wanted, listener] of this.#listeners) if (wanted === type) listener();
  }

  /** A listener must not throw. */
  on(type: EventType, listener: () => void): void {
    this.#listeners.push([type, listener]);
  }
}
