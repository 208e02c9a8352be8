import type { Socket } from 'node:net';
import type { FunctionConfig, RegionConfig } from '../config/config.ts';
import { type Endpoints, endpointsAt } from '../config/embedded.ts';
import { AUTOSCALING, ENABLED_LABEL, MAX_SCALE, MIN_SCALE } from '../knative/keys.ts';
import { Api, type ApiCall } from './api/api.ts';
import { changeTags, patchRevision, type TagChanges } from './api/patch.ts';
import { validateRevisionAnnotations, validateServiceAnnotations } from './api/webhook.ts';
import { Gateway, isWebSocketUpgrade } from './gateway/gateway.ts';
import { Listener } from './host/listener.ts';
import { Cluster } from './serving/cluster.ts';
import type { Pod } from './serving/pod.ts';
import type { Revision } from './serving/revision.ts';
import { totalPercent } from './serving/route.ts';
import type { Service } from './serving/service.ts';
import type { Site } from './serving/site.ts';
import { ownerAnnotations } from './setup/annotations.ts';
import type { ApiFault, GatewayFault, StartFault } from './setup/faults.ts';
import type { Usage } from './setup/meter.ts';
import type { ClusterSettings } from './setup/settings.ts';
import type { Tags, TemplateOptions } from './setup/template.ts';

export interface DeployOptions extends TemplateOptions {
  /** Whether the Service has the router's label. It does unless this is false. */
  labelled?: boolean;
  labels?: Tags;
  annotations?: Tags;
}

/** An entry of `spec.traffic`. Without a Revision's name, it follows the latest ready one. */
export interface Traffic {
  revisionName?: string;
  percent: number;
  tag?: string;
}

export interface PodView {
  name: string;
  uid: string;
  /** With its namespace, outside the first. */
  service: string;
  revision: string;
  /** `pending` has no container yet, and `crashed` waits to restart. */
  state: 'pending' | 'starting' | 'ready' | 'crashed' | 'terminating';
  memoryMib: number;
  inFlight: number;
  restartCount: number;
  pid: number | undefined;
  port: number | undefined;
}

const POD_STATES: Record<Pod['stage'], PodView['state']> = {
  unschedulable: 'pending',
  'image-pull': 'pending',
  creating: 'pending',
  starting: 'starting',
  ready: 'ready',
  exited: 'crashed',
};

/**
 * One region's emulated cluster, with what an operator, an owner or bad luck could do to it.
 * Outside the first namespace, a Service or a Revision is named `NAME.NAMESPACE`.
 */
export class Origin {
  readonly region: string;
  readonly #site: Site;
  readonly #cluster: Cluster;
  readonly #api: Api;
  readonly #gateway: Gateway;
  readonly #apiListener: Listener;
  readonly #gatewayListener: Listener;

  constructor(region: RegionConfig, site: Site, [apiPort, gatewayPort]: readonly [number, number]) {
    this.region = region.name;
    this.#site = site;
    this.#cluster = new Cluster(site, region.namespaces);
    this.#api = new Api(this.#cluster);
    this.#gateway = new Gateway(this.#cluster, region.rttMs);
    this.#apiListener = new Listener(apiPort);
    this.#apiListener.server.on('request', (request, response) => void this.#api.handle(request, response));
    this.#gatewayListener = new Listener(gatewayPort, { shouldUpgradeCallback: isWebSocketUpgrade });
    this.#gatewayListener.server
      .on('request', (request, response) => this.#gateway.handle(request, response))
      .on('upgrade', (request, socket, head) => this.#gateway.handleUpgrade(request, socket as Socket, head));
  }

  get endpoints(): Endpoints {
    return endpointsAt(this.#apiListener.port, this.#gatewayListener.port);
  }

  /** Where the gateway serves a function, without a final slash. */
  urlOf(service: string): string {
    const [name, namespace] = this.#cluster.split(service);
    return this.endpoints.gateway.replace('{service}', name).replace('{namespace}', namespace);
  }

  async listen(): Promise<void> {
    await this.#apiListener.open();
    await this.#gatewayListener.open();
  }

  async close(): Promise<void> {
    await Promise.all([this.#apiListener.close(), this.#gatewayListener.close(), this.#cluster.close()]);
  }

  /** Creates the Service, or replaces all of it. Returns the new Revision's name. */
  deploy(fn: FunctionConfig, options: DeployOptions = {}): string {
    const template = this.#cluster.templateOf(fn, options);
    const annotations = { ...ownerAnnotations(fn), ...options.annotations };
    if (options.templateAnnotations) validateRevisionAnnotations(template.annotations);
    validateServiceAnnotations(annotations);
    const service = this.#cluster.apply(template);
    service.setTraffic([{ percent: 100 }]);
    const labels = { ...(options.labelled !== false && { [ENABLED_LABEL]: 'true' }), ...options.labels };
    service.setMetadata(labels, annotations);
    return service.latest.name;
  }

  /** Edits the template only: a new Revision takes the traffic that follows the latest. Returns its name. */
  redeploy(
    service: string,
    changes: Partial<Omit<FunctionConfig, 'name'>> = {},
    options: TemplateOptions = {},
  ): string {
    const old = this.#service(service).latest.template;
    const template = this.#cluster.templateOf({ ...old.fn, ...changes }, { ...old.options, ...options });
    return this.#cluster.apply(template).latest.name;
  }

  delete(service: string): void {
    this.#cluster.delete(this.#service(service));
  }

  setLabelled(service: string, labelled: boolean): void {
    const found = this.#service(service);
    found.setMetadata(changeTags(found.labels, { [ENABLED_LABEL]: labelled ? 'true' : null }), found.annotations);
  }

  annotateService(service: string, changes: TagChanges): void {
    const found = this.#service(service);
    const annotations = changeTags(found.annotations, changes);
    validateServiceAnnotations(annotations);
    found.setMetadata(found.labels, annotations);
  }

  /** Replaces `spec.traffic`. A tag is served at `urlOf('TAG-SERVICE')`. */
  setTraffic(service: string, traffic: readonly Traffic[]): void {
    const found = this.#service(service);
    const rules = traffic.map(({ revisionName, ...rule }) => {
      const revision = found.revisions.find(({ name }) => name === revisionName);
      if (revisionName && !revision) throw new Error(`${service} has no Revision ${revisionName}`);
      return { ...rule, revision };
    });
    const total = totalPercent(rules);
    if (total !== 100) throw new Error(`the traffic of ${service} adds up to ${total}, not 100`);
    found.setTraffic(rules);
  }

  /** Takes each Revision's percentage by its name. One Revision at 100 is a rollback. */
  splitTraffic(service: string, percents: Readonly<Record<string, number>>): void {
    this.setTraffic(
      service,
      Object.entries(percents).map(([revisionName, percent]) => ({ revisionName, percent })),
    );
  }

  /** Takes a Revision's name, or a Service's for the Revision that serves it. */
  annotateRevision(name: string, changes: TagChanges): void {
    patchRevision(this.#revision(name), { metadata: { annotations: changes } });
  }

  /** Pins the number of pods behind the router's back. */
  scaleByHand(name: string, pods: number): void {
    this.annotateRevision(name, {
      [MIN_SCALE]: String(pods),
      [MAX_SCALE]: String(Math.max(1, pods)),
      [`${AUTOSCALING}target-burst-capacity`]: '-1',
    });
  }

  setVersion(knativeVersion: string): void {
    this.configure({ knativeVersion });
  }

  configure(changes: Partial<ClusterSettings>): void {
    Object.assign(this.#site.settings, changes);
    if (changes.forbidden) this.#api.watches.endAll();
  }

  /** Ends every watch. One that resumes is told 410, and must list again. */
  expireWatches(): void {
    this.#api.watches.expire();
  }

  /** Has Knative read each Revision's `scale-down-delay` again. */
  restartAutoscaler(): void {
    for (const revision of this.#cluster.revisions()) revision.restartAutoscaler();
  }

  /** Takes a pod's name, or a Service's for its oldest running container. Resolves once the API shows the crash. */
  crash(name: string): Promise<void> {
    return this.#kill(name, 'Error');
  }

  oomKill(name: string): Promise<void> {
    return this.#kill(name, 'OOMKilled');
  }

  /** As `kubectl delete pod`: a replacement starts while this one drains. */
  deletePod(name: string): void {
    this.#pod(name, (pod) => !pod.terminating).delete();
  }

  /** Containers that already run are left alone. */
  breakStarts(service: string, fault: StartFault): void {
    this.#site.startFaults.set(service, fault);
  }

  fixStarts(service: string): void {
    this.#site.startFaults.delete(service);
    for (const pod of this.#cluster.pods) if (pod.service === service) pod.resume();
    for (const revision of this.#cluster.service(...this.#cluster.split(service))?.revisions ?? [])
      revision.reconcile();
  }

  /** Replaces any earlier fault of the API. */
  breakApi(fault: ApiFault): Promise<void> {
    this.#api.fault.set(fault);
    // Or a client that watches would never meet the fault.
    if (!('method' in fault) || fault.method === 'GET') this.#api.watches.endAll();
    return this.#setListening(this.#apiListener, fault.kind !== 'down');
  }

  fixApi(): Promise<void> {
    this.#api.fault.set(undefined);
    return this.#setListening(this.#apiListener, true);
  }

  /** Replaces any earlier fault of the gateway. */
  breakGateway(fault: GatewayFault): Promise<void> {
    this.#gateway.fault.set(fault);
    return this.#setListening(this.#gatewayListener, fault.kind !== 'refuse');
  }

  fixGateway(): Promise<void> {
    this.#gateway.fault.set(undefined);
    return this.#setListening(this.#gatewayListener, true);
  }

  /** Oldest first, terminating ones included. */
  pods(service?: string): PodView[] {
    return [...this.#cluster.pods]
      .filter((pod) => pod.service === (service ?? pod.service))
      .map((pod) => ({
        name: pod.name,
        uid: pod.uid,
        service: pod.service,
        revision: pod.options.revision,
        state: pod.terminating ? 'terminating' : POD_STATES[pod.stage],
        memoryMib: pod.memoryMib,
        inFlight: pod.inFlight,
        restartCount: pod.restartCount,
        pid: pod.container?.pid,
        port: pod.container?.port,
      }));
  }

  revisionAnnotations(name: string): Tags {
    return this.#revision(name).annotations;
  }

  usage(): Usage {
    return this.#site.meter.read();
  }

  /** The latest 10,000, oldest first. */
  apiCalls(): ApiCall[] {
    return this.#api.calls();
  }

  /** Starts `usage` and `apiCalls` afresh, as after a benchmark's warm-up. */
  resetReadouts(): void {
    this.#site.meter.reset();
    this.#api.forgetCalls();
  }

  async #kill(name: string, reason: 'Error' | 'OOMKilled'): Promise<void> {
    const { container } = this.#pod(name, (pod) => pod.container?.alive === true && !pod.terminating);
    container?.kill(reason);
    await container?.exited;
    await new Promise(setImmediate);
  }

  #setListening(listener: Listener, listening: boolean): Promise<void> {
    return listening && !this.#site.closed ? listener.open() : listener.close();
  }

  #service(name: string): Service {
    const service = this.#cluster.service(...this.#cluster.split(name));
    if (!service) throw new Error(`${this.region} has no Service ${name}`);
    return service;
  }

  #revision(name: string): Revision {
    return this.#cluster.revision(...this.#cluster.split(name)) ?? this.#service(name).serving;
  }

  #pod(name: string, suits: (pod: Pod) => boolean): Pod {
    const pod = [...this.#cluster.pods].find((one) => one.name === name || (one.service === name && suits(one)));
    if (!pod) throw new Error(`${this.region} has no running pod of ${name}`);
    return pod;
  }
}
