// A worker whose types come from a running Paystate. It claims effects until none is due.
//
//     npm install
//     npm run generate -- http://127.0.0.1:8080/openapi.json
//     npm run build
//     SHOP_TOKEN=… node dist/worker.js http://127.0.0.1:8080

import createClient from "openapi-fetch";
import type { components, paths } from "./paystate.js";

type Effect = components["schemas"]["Effect"];
type EffectName = components["schemas"]["KnownEffectName"];

// An effect can come twice. Real work stores `effect.id` under a unique key, in the transaction that does it.
const handlers = {
  fulfil(effect: Effect): void {
    const total = effect.data.order_total;
    const session = effect.data.objects?.checkout_session;
    console.log(`ship ${effect.order} for ${total?.value} ${total?.currency}, from session ${session?.id}`);
  },
  cancel_order(effect: Effect): void {
    console.log(`cancel ${effect.order}`);
  },
} satisfies Partial<Record<EffectName, (effect: Effect) => void>>;

const paystate = createClient<paths>({
  baseUrl: process.argv[2],
  headers: { Authorization: `Bearer ${process.env.SHOP_TOKEN}` },
});

async function claim(): Promise<Effect[]> {
  const { data, error } = await paystate.POST("/v1/effects/claim", { body: { limit: 10 } });
  if (error) throw new Error(error.detail);
  return data.items;
}

async function acknowledge(effect: Effect): Promise<void> {
  const { error } = await paystate.POST("/v1/effects/ack", { body: { ids: [effect.id] } });
  if (error) throw new Error(error.detail);
}

// A name with no handler is acknowledged too, or it would hold up its order's later effects.
const byName: Record<string, (effect: Effect) => void> = handlers;
for (let effects = await claim(); effects.length > 0; effects = await claim()) {
  for (const effect of effects) {
    byName[effect.name]?.(effect);
    await acknowledge(effect);
  }
}
