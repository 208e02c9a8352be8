import { DEFAULTS_NAME } from '../../knative/keys.ts';

/** The ServiceAccount lives in the first namespace, and has the same rights in each. */
export function rbacManifest(namespaces: string | string[]): string {
  const all = [namespaces].flat();
  const [namespace] = all;
  // Quoted, since YAML reads a name such as "on" as a boolean.
  const inNamespace = `namespace: "${namespace}"`;
  const subjects = `subjects:
  - kind: ServiceAccount
    name: pcache-router
    ${inNamespace}`;
  return `# All that the router may do in a cluster. A Revision's spec is frozen, so it cannot change the code that runs.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: pcache-router
  ${inNamespace}
automountServiceAccountToken: false
---
# Kubernetes fills in a token that lasts until this Secret is deleted.
apiVersion: v1
kind: Secret
type: kubernetes.io/service-account-token
metadata:
  name: pcache-router-token
  ${inNamespace}
  annotations:
    kubernetes.io/service-account.name: pcache-router
${all.map((each) => roleIn(each, subjects)).join('')}---
# Knative's version is a label on this one CRD, and its autoscaler's cluster-wide settings are this one ConfigMap.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: pcache-router-${namespace}
rules:
  - apiGroups: [apiextensions.k8s.io]
    resources: [customresourcedefinitions]
    resourceNames: [revisions.serving.knative.dev]
    verbs: [get]
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [${DEFAULTS_NAME}]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: pcache-router-${namespace}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: pcache-router-${namespace}
${subjects}
`;
}

function roleIn(namespace: string, subjects: string): string {
  return `---
# Without watch the router still works, but reads long lists whole every time.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: pcache-router
  namespace: "${namespace}"
rules:
  - apiGroups: [serving.knative.dev]
    resources: [services]
    verbs: [get, list, watch]
  - apiGroups: [serving.knative.dev]
    resources: [revisions]
    verbs: [get, list, watch, patch]
  - apiGroups: [""]
    resources: [pods]
    verbs: [list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: pcache-router
  namespace: "${namespace}"
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: pcache-router
${subjects}
`;
}

export function tunnelManifest(): string {
  return `# Runs a Cloudflare Tunnel, whose token is the key "token" of the Secret "tunnel". It has no rights in the cluster.
apiVersion: v1
kind: Namespace
metadata:
  name: pcache-tunnel
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: cloudflared
  namespace: pcache-tunnel
spec:
  replicas: 2
  selector:
    matchLabels: { app: cloudflared }
  template:
    metadata:
      labels: { app: cloudflared }
    spec:
      automountServiceAccountToken: false
      containers:
        - name: cloudflared
          image: cloudflare/cloudflared:latest # pin a version; Workers VPC needs 2025.7.0 or later
          args: [tunnel, --no-autoupdate, --metrics, "0.0.0.0:2000", run]
          env:
            - name: TUNNEL_TOKEN
              valueFrom:
                secretKeyRef: { name: tunnel, key: token }
          readinessProbe:
            httpGet: { path: /ready, port: 2000 }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: cluster-ca, mountPath: /etc/cluster-ca, readOnly: true }
      volumes:
        # Kubernetes keeps its CA in this ConfigMap in every namespace.
        - name: cluster-ca
          configMap: { name: kube-root-ca.crt }
`;
}
