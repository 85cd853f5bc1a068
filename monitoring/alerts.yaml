# Prometheus alert rules for a flowthin controller that is scraped as the job `flowthin`.
# Those about traffic are critical for a live controller, and only informative in shadow mode.

groups:
  - name: flowthin
    rules:
      - alert: FlowthinDown
        expr: up{job="flowthin"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The controller at {{ $labels.instance }} does not answer
          description: The switches keep forwarding, but a link that fades can be overloaded.

      - alert: FlowthinNoLeader
        expr: max by (job) (flowthin_leader) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: All controllers stand by, and none leads
          description: Nobody thins. Bring etcd back, or start one controller without it.

      - alert: FlowthinNoStandby
        expr: flowthin_standbys == 0 and flowthin_leader == 1 and flowthin_etcd_reachable == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No controller is ready to take over from {{ $labels.instance }}
          description: A standby must reach etcd and the switches, and be able to run the plan.

      - alert: FlowthinEtcdLost
        expr: flowthin_etcd_reachable == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The controller at {{ $labels.instance }} does not reach etcd
          description: A leader goes on thinning, but saves nothing. A standby cannot take over.

      - alert: FlowthinSwitchNotReady
        expr: flowthin_switch_state{state="ready"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Switch {{ $labels.switch }} is not programmed
          description: Its tunnels keep their last rates. `flowthin status` gives the cause.

      - alert: FlowthinPromiseBroken
        expr: flowthin_demand_promise_kept == 0 and on (job, instance) flowthin_shadow == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Demand {{ $labels.demand }} gets less than it was promised
          description: The weather is worse than the plan covers, or a link or a switch is down.

      - alert: FlowthinPromiseThreatened
        expr: flowthin_demand_promise_kept == 0 and on (job, instance) flowthin_shadow == 1
        for: 30s
        labels: {severity: info}
        annotations:
          summary: Demand {{ $labels.demand }} would get less than it was promised
          description: This controller is in shadow mode, and enforces nothing.

      - alert: FlowthinOutsidePlan
        expr: flowthin_inside_plan == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The links are in a state that the plan does not cover
          description: If this is common, plan again from a recording.

      - alert: FlowthinLinkCut
        expr: flowthin_link_cut == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: Link {{ $labels.link }} is cut
          description: A port is down, or BFD has lost its peer.

      - alert: FlowthinLinkNeverReported
        expr: max without (sender) (flowthin_link_never_reported) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The radio of link {{ $labels.link }} has never given a capacity
          description: The link is taken not to fade. Check the address, the login and the path.

      - alert: FlowthinLinkStale
        expr: max without (sender) (flowthin_link_report_stale - flowthin_link_never_reported) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Link {{ $labels.link }} has no fresh report
          description: Its radio is silent, or gives readings that make no sense.

      # A kind of error has no series until its first occurrence, which `increase` would miss.
      - alert: FlowthinErrors
        expr: >-
          increase(flowthin_errors_total[5m]) > 0
          or (flowthin_errors_total unless flowthin_errors_total offset 5m)
        labels: {severity: warning}
        annotations:
          summary: The controller counts errors of the kind {{ $labels.kind }}
          description: Its log says what went wrong, and where.
