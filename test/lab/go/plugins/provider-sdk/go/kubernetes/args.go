// Package kubernetes and those below it stand in for the Kubernetes provider's Go SDK, which is 24 MB of
// generated code. The provider needs these few names from it, and only for its Helm, YAML and Kustomize components.
package kubernetes

type UntypedArgs map[string]any
