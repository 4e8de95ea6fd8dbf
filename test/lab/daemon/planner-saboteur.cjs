// Loaded into the daemon with --require. When the order file appears, the planner's thread dies or hangs, once, just
// before it hands over its plan.
const { parentPort } = process.getBuiltinModule("node:worker_threads");
const { existsSync, readFileSync, rmSync } = process.getBuiltinModule("node:fs");

const orderFile = process.env.SABOTAGE_ORDER;

if (parentPort) {
  const handOver = parentPort.postMessage.bind(parentPort);
  parentPort.postMessage = (message) => {
    if (!existsSync(orderFile)) return handOver(message);
    const order = readFileSync(orderFile, "utf8");
    rmSync(orderFile);
    if (order === "crashes") process.exit(1);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  };
}
