import { browserScript } from "../http/mod.ts";
import api from "./sdk/api.ts" with { type: "text" };
import changes from "./sdk/changes.ts" with { type: "text" };
import commandLog from "./sdk/command_log.ts" with { type: "text" };
import common from "./sdk/common.ts" with { type: "text" };
import database from "./sdk/database.ts" with { type: "text" };
import emitter from "./sdk/emitter.ts" with { type: "text" };
import fetchRequest from "./sdk/fetch_request.ts" with { type: "text" };
import graph from "./sdk/graph.ts" with { type: "text" };
import hostBridge from "./sdk/host_bridge.ts" with { type: "text" };
import ids from "./sdk/ids.ts" with { type: "text" };
import link from "./sdk/link.ts" with { type: "text" };
import main from "./sdk/main.ts" with { type: "text" };
import network from "./sdk/network.ts" with { type: "text" };
import outbox from "./sdk/outbox.ts" with { type: "text" };
import outcome from "./sdk/outcome.ts" with { type: "text" };
import query from "./sdk/query.ts" with { type: "text" };
import readRows from "./sdk/read_rows.ts" with { type: "text" };
import shelf from "./sdk/shelf.ts" with { type: "text" };
import source from "./sdk/source.ts" with { type: "text" };
import status from "./sdk/status.ts" with { type: "text" };
import store from "./sdk/store.ts" with { type: "text" };
import storeReader from "./sdk/store_reader.ts" with { type: "text" };
import storeSession from "./sdk/store_session.ts" with { type: "text" };
import widget from "./sdk/widget.ts" with { type: "text" };
import widgetLook from "./sdk/widget_look.ts" with { type: "text" };

export const SDK_TYPES: string = api;

/** The modules are in dependency order. */
export function sdkScript(): Promise<string> {
  return browserScript([
    common,
    emitter,
    shelf,
    database,
    link,
    network,
    outcome,
    outbox,
    status,
    source,
    query,
    ids,
    graph,
    readRows,
    changes,
    commandLog,
    storeReader,
    fetchRequest,
    storeSession,
    store,
    hostBridge,
    widgetLook,
    widget,
    main,
  ]);
}
