import * as z from 'zod/mini';
import { FUNCTION_NAME, NAME } from '../../config/names.ts';
import { ROUTES } from '../../core/protocol.ts';
import { ADMIN_ROUTES, type AdminRoute } from './routes.ts';
import { health, problem } from './schemas.ts';

const INVOKE_METHODS = ['get', 'head', 'post', 'put', 'patch', 'delete', 'options'];
const PATTERNS: Record<string, RegExp | undefined> = { region: NAME, name: FUNCTION_NAME };
const PROBLEM = { $ref: '#/components/responses/Problem' };

export function openApiDocument(base: string): object {
  const paths: Record<string, Record<string, unknown>> = {
    '/fn/{name}/{path}': {
      parameters: parametersOf('/fn/{name}/{path}'),
      ...Object.fromEntries(INVOKE_METHODS.map((method) => [method, { operationId: `${method}Function`, ...INVOKE }])),
    },
    '/fn/{name}/.pcache/calls/{token}': { parameters: parametersOf('/fn/{name}/{token}'), get: READ_ASYNC },
    '/healthz': {
      get: {
        operationId: 'getHealth',
        summary: 'Whether calls can be served; wakes no container',
        security: [],
        responses: responsesOf(health),
      },
    },
  };
  for (const { id, method, path, summary, body, result } of ADMIN_ROUTES) {
    const requestBody = body && { content: { 'application/json': { schema: schemaOf(body, 'input') } } };
    paths[path] = {
      parameters: parametersOf(path),
      ...paths[path],
      [method]: { operationId: id, summary, requestBody, responses: responsesOf(result) },
    };
  }
  return {
    openapi: '3.1.0',
    info: { title: 'pcache-router', version: '1' },
    servers: [{ url: base || '/' }],
    security: [{ admin: [] }],
    paths,
    components: {
      securitySchemes: {
        admin: { type: 'http', scheme: 'bearer' },
        key: { type: 'apiKey', in: 'header', name: 'PCache-Key' },
      },
      responses: {
        Problem: {
          description: "The router's own error",
          content: { 'application/problem+json': { schema: schemaOf(problem, 'output') } },
        },
      },
    },
  };
}

const INVOKE = {
  summary: 'Invoke a function with the rest of the path and the query',
  security: [{}, { key: [] }],
  responses: {
    default: {
      description: "The function's response; or the router's own problem, if it has the header PCache-Error",
      headers: {
        'PCache-Route': { schema: { enum: [...ROUTES, 'direct'] } },
        ...Object.fromEntries(
          ['PCache-Home', 'PCache-Region', 'PCache-Request-Id', 'PCache-Error', 'Server-Timing'].map((name) => [
            name,
            { schema: { type: 'string' } },
          ]),
        ),
      },
    },
  },
};

const READ_ASYNC = {
  operationId: 'getAsyncCall',
  summary: "An asynchronous call's state, and then its answer",
  security: [{}, { key: [] }],
  responses: {
    200: { description: 'It is over: `state` is done, not-run or may-have-run' },
    202: { description: 'It is pending' },
    default: PROBLEM,
  },
};

function parametersOf(path: string): object[] {
  return [...path.matchAll(/\{(\w+)\}/g)].map(([, name = '']) => ({
    name,
    in: 'path',
    required: true,
    schema: { type: 'string', pattern: PATTERNS[name]?.source },
  }));
}

function responsesOf(result: AdminRoute['result']): object {
  const content =
    typeof result === 'string'
      ? { [result]: { schema: { type: 'string' } } }
      : { 'application/json': { schema: schemaOf(result, 'output') } };
  return { 200: { description: 'Done', content }, default: PROBLEM };
}

function schemaOf(schema: z.ZodMiniType, io: 'input' | 'output'): object {
  const { $schema: _, ...rest } = z.toJSONSchema(schema, { io });
  return rest;
}
