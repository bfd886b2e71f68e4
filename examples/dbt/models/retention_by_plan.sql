FROM kaplan_meier('{{ ref("tenures") }}', duration, event, by := ['plan'], at := [30, 90, 365])
