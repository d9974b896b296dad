// Virtual vehicles of vda-5050-lib, each behind a link that can be cut.
// Usage: node vehicles.js PORT '{"serial": [x, y, speed], ...}'
// Each line of input is a command, `cut`, `mend` or `restart` with a serial number, or `look`.
// Each is answered by a line of JSON with what has truly happened.
const net = require("net");
const readline = require("readline");
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const vehicles = {};
let nearest = 1e9;

class Adapter extends VirtualAgvAdapter {
  executeAction(context) {
    const { x, y } = this.vehicleState.position;
    if (context.scope === "node") this.options.worked.push([context.action.actionType, x, y]);
    super.executeAction(context);
  }

  _onTick(...times) {
    super._onTick(...times);
    const own = this.vehicleState.position;
    for (const other of Object.values(vehicles).map(({ agv }) => agv?._agvAdapter)) {
      const position = other !== this && other?.vehicleState?.position;
      if (position) nearest = Math.min(nearest, Math.hypot(own.x - position.x, own.y - position.y));
    }
  }
}

async function boot(vehicle, x, y) {
  const transport = { brokerUrl: `mqtt://127.0.0.1:${vehicle.port}`, reconnectPeriod: 300 };
  const initialPosition = { mapId: "local", x, y, theta: 0, lastNodeId: "0" };
  vehicle.agv = new AgvController(
    { manufacturer: "acme", serialNumber: vehicle.serial },
    { interfaceName: "uagv", vdaVersion: "2.0.0", transport },
    { agvAdapterType: Adapter },
    { initialPosition, vehicleSpeed: vehicle.speed / 2, timeLapse: 2, tickRate: 25, worked: vehicle.worked },
  );
  await vehicle.agv.start();
}

function relay(vehicle) {
  const server = net.createServer((near) => {
    if (vehicle.isCut) return near.destroy();
    const far = net.connect(Number(process.argv[2]), "127.0.0.1");
    for (const [from, to] of [[near, far], [far, near]]) {
      vehicle.sockets.push(from.setNoDelay());
      from.on("error", () => {}).on("close", () => to.destroy()).pipe(to);
    }
  });
  return new Promise((done) => server.listen(0, "127.0.0.1", () => done(server.address().port)));
}

const commands = {
  look() {},
  cut(vehicle) {
    vehicle.isCut = true;
    for (const socket of vehicle.sockets.splice(0)) socket.destroy();
  },
  mend(vehicle) {
    vehicle.isCut = false;
  },
  // Only while it is empty and on its way, as it would forget a load and an action's outcome.
  async restart(vehicle) {
    const { agv } = vehicle;
    const { position, currentLoad, isDriving } = agv._agvAdapter.vehicleState;
    const hasAction = agv.currentOrder?.nodes.at(-1).actions.length;
    if (currentLoad || hasAction || !isDriving) return;
    await agv.stop();
    await boot(vehicle, position.x, position.y);
    vehicle.restarts += 1;
  },
};

function truth({ agv, worked, restarts }) {
  const { position, isDriving, isPaused } = agv._agvAdapter.vehicleState;
  return { position: [position.x, position.y], isDriving, isPaused, worked, restarts };
}

(async () => {
  for (const [serial, [x, y, speed]] of Object.entries(JSON.parse(process.argv[3]))) {
    const vehicle = (vehicles[serial] = { serial, speed, sockets: [], worked: [], restarts: 0 });
    vehicle.port = await relay(vehicle);
    await boot(vehicle, x, y);
  }
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const [command, serial] = line.split(" ");
    await commands[command](vehicles[serial]);
    const all = Object.entries(vehicles).map(([name, vehicle]) => [name, truth(vehicle)]);
    console.log(JSON.stringify({ nearest, vehicles: Object.fromEntries(all) }));
  }
  process.exit();
})();
