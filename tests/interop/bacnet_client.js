// Reads all of a BACnet device on loopback, and prints JSON. Arguments: its port, and our own.
const Client = require("@bacnet-js/client").default;

const [theirs, ours] = process.argv.slice(2).map(Number);
const hub = { address: `127.0.0.1:${theirs}` };
const loopback = { interface: "127.0.0.1", broadcastAddress: "127.0.0.1" };
const client = new Client({ port: ours, apduTimeout: 20000, ...loopback });
const [ALL, NAME, OBJECT_LIST, VALUE, FLAGS, UNITS] = [8, 77, 76, 85, 111, 117];
const next = (event) => new Promise((resolve) => client.once(event, resolve));
const outcome = (promise) => promise.then(() => "done", (error) => error.message);

async function main() {
  await next("listening");
  client.whoIs(hub);
  const device = { type: 8, instance: (await next("iAm")).payload.deviceId };
  const listed = (await client.readProperty(hub, device, OBJECT_LIST)).values.map((v) => v.value);
  const objects = {};
  for (const objectId of listed) {
    const all = await client.readPropertyMultiple(hub, [{ objectId, properties: [{ id: ALL }] }]);
    const get = (id) => all.values[0].values.find((each) => each.id === id)?.value[0].value;
    objects[get(NAME)] = { value: get(VALUE), units: get(UNITS), flags: get(FLAGS)?.value[0] };
  }
  const zero = [{ type: 4, value: 0 }];
  const write = await outcome(client.writeProperty(hub, listed[1], VALUE, zero, {}));
  const noticed = next("covNotifyUnconfirmed");
  await client.subscribeCov(hub, listed[1], 1, false, false, 60);
  const notice = (await noticed).payload.values[0].value[0].value;
  console.log(JSON.stringify({ device: device.instance, objects, write, notice }));
}

main().finally(() => client.close());
