//! The master's own CIP objects, which the application and the gateway can read. On the bus it is a client only.

use softphy_wire::cip::class::DEVICENET;
use softphy_wire::cip::service::GET_ATTRIBUTE_SINGLE;
use softphy_wire::cip::{CipStatus, ObjectPath};
use softphy_wire::devicenet::message::{self, OPEN};
use softphy_wire::devicenet::transport::XID;
use softphy_wire::devicenet::{Identifier, group3};

use super::Engine;
use crate::devicenet::{Identity, Request};

const PRODUCT_NAME: &str = "softphy DeviceNet master";

impl Engine {
    pub(super) fn serve(&self, request: &Request) -> Result<Vec<u8>, CipStatus> {
        let (policy, ObjectPath { class, instance, attribute, .. }) = (self.network.policy(), request.path);
        let identity = Identity::of_master(policy.badge.vendor_id, policy.badge.serial_number);
        let value = match (request.service, attribute) {
            _ if class != DEVICENET => return identity.serve(request.service, request.path, PRODUCT_NAME),
            _ if instance != 1 => return Err(CipStatus::OBJECT_DOES_NOT_EXIST),
            (GET_ATTRIBUTE_SINGLE, Some(1)) => Some(vec![policy.address]),
            (GET_ATTRIBUTE_SINGLE, Some(2)) => Some(vec![self.status.rate as u8]),
            (GET_ATTRIBUTE_SINGLE, Some(3)) => Some(vec![policy.restart_after_bus_off.into()]),
            (GET_ATTRIBUTE_SINGLE, Some(4)) => Some(vec![self.status.bus_offs.min(255) as u8]),
            (GET_ATTRIBUTE_SINGLE, Some(10)) => Some(vec![policy.quick_connect.into()]),
            (GET_ATTRIBUTE_SINGLE, _) => None,
            _ => return Err(CipStatus::SERVICE_NOT_SUPPORTED),
        };
        value.ok_or(CipStatus::ATTRIBUTE_NOT_SUPPORTED)
    }

    /// Tells a tool that asks for a connection that there is none to have (table 5), so that it sees the address is taken.
    pub(super) fn turn_clients_away(&mut self, id: Identifier, data: &[u8]) {
        let own = self.network.policy().address;
        if let (3, group3::UCMM_REQUEST, &[header, OPEN, ..]) = (id.group, id.message, data)
            && header & !XID == own
        {
            let body = message::response(OPEN, Err(CipStatus::RESOURCE_UNAVAILABLE.with_additional(2)));
            self.queue.push(
                Identifier::new(3, group3::UCMM_RESPONSE, own).frame(&[vec![header & XID | id.mac], body].concat()),
            );
        }
    }
}
