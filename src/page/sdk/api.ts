export interface Write {
  id: string;
  method: string;
  url: string;
  state: "pending" | "sending" | "held" | "locked" | "delivered" | "dropped";
  queuedAt: string;
  retryCount: number;
  heldReason?: "auth" | "other_user" | null;
  needsReview?: boolean;
  dropReason?: "4xx_error" | "5xx_error" | "uncertain" | "dependency" | "unreadable";
  statusCode?: number | null;
  errorMessage?: string | null;
}

export type WriteEventType =
  | "requestQueued"
  | "requestDelivered"
  | "requestHeld"
  | "requestDropped";
