export { Random } from "../../src/solver/random.js";
