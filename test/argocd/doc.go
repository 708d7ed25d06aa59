// Package argocd runs the health checks of config/argocd in the Lua interpreter that Argo CD uses.
package argocd
