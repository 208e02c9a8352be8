// A socket.io chat. Its sessions are in this process's memory, so every request of one must reach it.
import { createServer } from 'node:http';
import { Server } from 'socket.io';

const server = createServer((_, response) =>
  response.setHeader('Content-Type', 'text/html').end('<script src="/socket.io/socket.io.js"></script>'),
);
const io = new Server(server).on('connection', (socket) => socket.on('say', (text) => io.emit('said', text)));
server.listen(Number(process.env.PORT), process.env.HOST);
