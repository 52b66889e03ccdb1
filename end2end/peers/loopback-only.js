// For `node --import`: a server that names only its port listens on loopback, and not everywhere.

import { Server } from "node:net";

const listen = Server.prototype.listen;
Server.prototype.listen = function (port, onListening) {
  return listen.call(this, Number(port), "127.0.0.1", onListening);
};
