"""Results that a third party can check: manifests, safe publishing, verify and compare."""
