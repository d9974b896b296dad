// Two virtual vehicles of vda-5050-lib, on the parking nodes of hall.lif.json.
// Usage: node vehicles.js BROKER_URL
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

for (const [serialNumber, lastNodeId, x, y] of [["a1", "p1", 0, -2], ["a2", "p2", 0, 5]]) {
  new AgvController(
    { manufacturer: "acme", serialNumber },
    { interfaceName: "uagv", vdaVersion: "2.0.0", transport: { brokerUrl: process.argv[2] } },
    { agvAdapterType: VirtualAgvAdapter, publishVisualizationInterval: 200 },
    { initialPosition: { mapId: "hall", x, y, theta: 0, lastNodeId }, vehicleSpeed: 2, tickRate: 20 },
  ).start();
}
