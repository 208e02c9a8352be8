// Express with express-session, as their guides set them up. It knows nothing of the router.
import { randomUUID } from 'node:crypto';
import express from 'express';
import session from 'express-session';

express()
  .use(session({ secret: randomUUID(), resave: false, saveUninitialized: false }), express.urlencoded())
  .get('/', (request, response) => {
    if (request.session.user) response.type('text').send(`Hello, ${request.session.user}`);
    else response.redirect('/login');
  })
  .get('/login', (_, response) => response.send('<form method="post"><input name="user" aria-label="User"></form>'))
  .post('/login', (request, response) => {
    request.session.user = request.body.user;
    response.redirect('/');
  })
  .listen(Number(process.env.PORT), process.env.HOST);
