"""Several controllers, of which etcd elects one to lead."""
