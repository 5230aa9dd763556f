//! Settings and events through `serde`.

use crate::network::*;
use profinet_io::mrp::RingConfig;
use profinet_io::*;
use serde_json::{from_value, json, to_value};

#[test]
fn what_a_file_leaves_out_has_its_default() {
    let (mac, ip) = (cpu_mac(0), connection(0).ip);
    let submodules = vec![Submodule::new(IO, 1, 2)];
    let listed = json!([{ "address": { "slot": 1, "subslot": 1 }, "module_ident": 1, "ident": 2 }]);
    let (identity, named) = (Identity::new(mac, "a"), json!({ "mac": "02:00:00:00:00:01", "name": "a" }));

    let file =
        json!({ "name": "a", "ip": ip, "submodules": listed, "redundancy": { "set": ([1; 6]), "ar_number": 2 } });
    let connection = ConnectionConfig::new("a", ip, submodules.clone()).with_redundancy(Redundancy::new([1; 6], 2));
    assert_eq!(from_value::<ConnectionConfig>(file).unwrap(), connection);
    assert_eq!(from_value::<ConnectionConfig>(to_value(&connection).unwrap()).unwrap(), connection);
    let file = json!({ "interfaces": [named], "submodules": listed });
    assert_eq!(from_value::<DeviceConfig>(file).unwrap(), DeviceConfig::new(identity.clone(), submodules));
    assert_eq!(from_value::<ControllerConfig>(json!({ "identity": named })).unwrap(), ControllerConfig::new(identity));
    assert_eq!(from_value::<RingConfig>(json!({ "mac": mac })).unwrap(), RingConfig::new(mac));
}

#[test]
fn a_misspelt_setting_is_refused() {
    let error = from_value::<RingConfig>(json!({ "mac": cpu_mac(0), "profil": "ms500" })).unwrap_err();
    assert!(error.to_string().contains("`profil`"));
}

#[test]
fn events_can_be_logged() {
    let net = Network::s2().started();
    let expected = json!([{ "connected": { "device": 0, "differences": [] } }, { "primary_granted": { "device": 0 } }]);
    assert_eq!(to_value(&net.cpus[0].events).unwrap(), expected);
    assert_eq!(to_value(net.device_events.last()).unwrap(), json!({ "outputs_changed": "live" }));
}
