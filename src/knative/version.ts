import { ApiError, type KubernetesApi } from './api.ts';
import { VERSION_LABEL, VERSION_PATH } from './keys.ts';
import type { Metadata } from './resources.ts';

/** The cluster's Knative is too old, or of unknown version. The message completes a sentence about the region. */
export class VersionError extends Error {
  override name = 'VersionError';
}

const METADATA_ONLY = 'application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1, application/json';

/** Throws a VersionError unless a pin is safe: before 1.21, patching a Revision replaces its pods. */
export async function safeVersion(api: KubernetesApi, stated: string | undefined): Promise<string> {
  const version = stated ?? (await versionLabel(api));
  const [, major, minor] = /^v?(\d+)\.(\d+)/.exec(version)?.map(Number) ?? [];
  if (major === undefined || minor === undefined) {
    throw new VersionError(
      `does not say which Knative it runs (${JSON.stringify(version)}); set knative_version in pcache.toml`,
    );
  }
  if (major < 1 || (major === 1 && minor < 21)) {
    throw new VersionError(
      `runs Knative ${version}, on which scaling a Revision replaces its pods; upgrade to 1.21 or later`,
    );
  }
  return version;
}

async function versionLabel(api: KubernetesApi): Promise<string> {
  try {
    return (
      (await api.get<{ metadata?: Metadata }>(VERSION_PATH, METADATA_ONLY)).metadata?.labels?.[VERSION_LABEL] ?? ''
    );
  } catch (error) {
    if (!(error instanceof ApiError) || !error.fromKubernetes) throw error;
    if (error.status === 404) throw new VersionError('has no Knative Serving; install 1.21 or later');
    if (error.status !== 403) throw error;
    throw new VersionError(
      "hides its Knative version; let the router's token get the CRD revisions.serving.knative.dev, or set knative_version in pcache.toml",
    );
  }
}
