// json-server's own router, over five books in memory.
import jsonServer from 'json-server';

const books = [1, 2, 3, 4, 5].map((id) => ({ id }));
jsonServer.create().use(jsonServer.router({ books })).listen(Number(process.env.PORT), process.env.HOST);
