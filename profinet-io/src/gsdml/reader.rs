//! From the elements of a GSDML file to its items.

use super::budget::tight;
use super::tree::{Element, Tree};
use super::values::Problem;
use super::{AccessPoint, Gsdml, GsdmlError, ModuleItem, Numbers, SubmoduleItem, SystemRedundancy, Usable, budget};
use crate::Parameter;
use crate::model::MAX_RECORD;
use crate::stack::cyclic::TICK;
use core::time::Duration;
use std::collections::{HashMap, HashSet};
use std::{borrow::Cow, format, string::String, vec, vec::Vec};

const MAX_WARNINGS: usize = 1000;

/// By their IDs.
pub(super) type Texts<'a> = HashMap<Cow<'a, str>, Cow<'a, str>>;

struct Reader<'a> {
    texts: Texts<'a>,
    warnings: Vec<String>,
}

pub(super) fn read(tree: &Tree<'_>, warning: Option<String>) -> Result<Gsdml, GsdmlError> {
    let root = tree.root();
    let invalid = |element: Element<'_>, problem: String| GsdmlError::Invalid { line: element.line(), problem };
    let find = |name| {
        root.find(&["ProfileBody", name]).ok_or_else(|| invalid(root, format!("this is not GSDML: it has no {name}")))
    };
    let (identity, process) = (find("DeviceIdentity")?, find("ApplicationProcess")?);
    let language = process.find(&["ExternalTextList", "PrimaryLanguage"]).into_iter().flat_map(Element::children);
    let texts = language.filter_map(|text| Some((text.get("TextId")?, text.get("Value")?))).collect();
    if let Some(element) = budget::first_excess(tree, &texts) {
        return Err(invalid(
            element,
            "the file's items, with their texts and records, add up to more than 256 MB".into(),
        ));
    }
    let mut reader = Reader { texts, warnings: warning.into_iter().collect() };
    let items = |list, item| process.list(list).filter(move |element| element.name().ends_with(item));

    let mut file = Gsdml {
        vendor_id: identity.required("VendorID").map_err(|problem| invalid(identity, problem))?,
        device_id: identity.required("DeviceID").map_err(|problem| invalid(identity, problem))?,
        vendor_name: attribute(identity, &["VendorName"], "Value"),
        info: reader.text(identity.find(&["InfoText"])),
        family: attribute(root, &["ProfileBody", "DeviceFunction", "Family"], "MainFamily"),
        access_points: tight(
            items("DeviceAccessPointList", "DeviceAccessPointItem").map(|item| reader.access_point(item)).collect(),
        ),
        modules: tight(items("ModuleList", "ModuleItem").map(|item| reader.module(item)).collect()),
        submodules: tight(items("SubmoduleList", "SubmoduleItem").map(|item| reader.submodule(item)).collect()),
        warnings: Vec::new(),
    };
    reader.check_references(&file);
    file.warnings = reader.warnings;
    Ok(file)
}

fn attribute(element: Element<'_>, path: &[&'static str], name: &str) -> String {
    element.find(path).map(|element| element.string(name)).unwrap_or_default()
}

fn tokens(text: &str) -> Vec<String> {
    text.split([';', ' ']).filter(|token| !token.is_empty()).take(16).map(String::from).collect()
}

/// `kind` is `Module` or `Submodule`, and `places` is `Slots` or `Subslots`.
fn usable(reference: Element<'_>, kind: &str, places: &str, anywhere: &Numbers) -> Result<Usable, Problem> {
    let [allowed, used, fixed] = ["Allowed", "Used", "Fixed"].map(|how| reference.numbers(&format!("{how}In{places}")));
    let (allowed, used, fixed) = (allowed?, used?, fixed?);
    // The whole span stands in for a long list, which each reference would otherwise copy.
    let span = || Some(anywhere.0.iter().take(16).map(|range| *range.start()).min()?..=*anywhere.0.last()?.end());
    let unrestricted = (used.is_none() && fixed.is_none()).then(|| Numbers(span().into_iter().collect()));
    Ok(Usable {
        target: reference.string(&format!("{kind}ItemTarget")),
        allowed: allowed.or(unrestricted).unwrap_or_default(),
        used: used.unwrap_or_default(),
        fixed: fixed.unwrap_or_default(),
    })
}

impl Reader<'_> {
    fn warn(&mut self, warning: String) {
        if self.warnings.len() < MAX_WARNINGS {
            self.warnings.push(warning);
        }
    }

    /// Warns of a problem, and keeps the first as the item's defect.
    fn or_defect<T: Default>(&mut self, defect: &mut Option<String>, result: Result<T, Problem>) -> T {
        result.unwrap_or_else(|problem| {
            self.warn(problem.clone());
            defect.get_or_insert(problem);
            T::default()
        })
    }

    fn text(&mut self, element: Option<Element<'_>>) -> String {
        let Some((element, id)) = element.and_then(|element| Some((element, element.get("TextId")?))) else {
            return String::new();
        };
        match self.texts.get(&*id) {
            Some(text) => String::from(&**text),
            None => {
                self.warn(element.problem(format_args!("names the text \"{id:.40}\", which is missing")));
                id.into()
            }
        }
    }

    fn access_point(&mut self, item: Element<'_>) -> AccessPoint {
        let mut module = self.module(item);
        let defect = &mut module.defect;
        let physical_slots = self.or_defect(defect, item.numbers("PhysicalSlots")).unwrap_or_default();
        let limit = |name| item.find(&["IOConfigData"]).map_or(Ok(None), |limits| limits.optional(name));
        let interface = |name| item.find(&["SystemDefinedSubmoduleList", "InterfaceSubmoduleItem", name]);
        let references =
            item.list("UseableModules").map(|reference| usable(reference, "Module", "Slots", &physical_slots));
        let interval: Option<u16> = self.or_defect(defect, item.optional("MinDeviceInterval"));
        AccessPoint {
            slot: self
                .or_defect(defect, item.numbers("FixedInSlots"))
                .and_then(|slots| slots.iter().next())
                .unwrap_or(0),
            default_name: item.string("DNS_CompatibleName"),
            instance: self.or_defect(defect, item.optional("ObjectUUID_LocalIndex")).unwrap_or(1),
            min_update_time: Duration::from_nanos(u64::from(interval.unwrap_or(32)) * TICK),
            max_input_length: self.or_defect(&mut None, limit("MaxInputLength")),
            max_output_length: self.or_defect(&mut None, limit("MaxOutputLength")),
            multiple_write: item.flag("MultipleWriteSupported"),
            advanced_startup: interface("ApplicationRelations")
                .is_some_and(|ars| ars.string("StartupMode").contains("Advanced")),
            reconfiguration: item.flag("CIR_Supported"),
            system_redundancy: item.find(&["SystemRedundancy"]).map(|element| self.system_redundancy(element)),
            mrp_roles: interface("MediaRedundancy")
                .map_or(Vec::new(), |mrp| tokens(&mrp.get("SupportedRole").unwrap_or("Client".into()))),
            usable_modules: tight(
                references.filter_map(|usable| self.or_defect(&mut None, usable.map(Some))).collect(),
            ),
            physical_slots,
            module,
        }
    }

    fn system_redundancy(&mut self, element: Element<'_>) -> SystemRedundancy {
        let mut number = |name| self.or_defect::<Option<u16>>(&mut None, element.optional(name));
        let milliseconds = |count: u16| Duration::from_millis(count.into());
        SystemRedundancy {
            device_types: tokens(&element.get("DeviceTypes").or_else(|| element.get("DeviceType")).unwrap_or_default()),
            max_switchover_time: number("MaxSwitchOverTime").map(milliseconds),
            min_hold_time: number("MinRDHT").map(milliseconds),
            inputs_on_backup: element.flag("RT_InputOnBackupAR_Supported"),
            ar_sets: number("NumberOfAR_Sets").unwrap_or(1),
        }
    }

    fn module(&mut self, item: Element<'_>) -> ModuleItem {
        let mut defect = None;
        let subslots = self.or_defect(&mut defect, item.numbers("PhysicalSubslots")).unwrap_or_default();
        let built_in = item.list("VirtualSubmoduleList").chain(item.list("SystemDefinedSubmoduleList"));
        let references =
            item.list("UseableSubmodules").map(|reference| usable(reference, "Submodule", "Subslots", &subslots));
        ModuleItem {
            id: item.string("ID"),
            ident: self.or_defect(&mut defect, item.required("ModuleIdentNumber")),
            name: self.text(item.find(&["ModuleInfo", "Name"])),
            info: self.text(item.find(&["ModuleInfo", "InfoText"])),
            order_number: attribute(item, &["ModuleInfo", "OrderNumber"], "Value"),
            submodules: tight(
                built_in
                    .filter(|item| item.name().ends_with("SubmoduleItem"))
                    .map(|item| self.submodule(item))
                    .collect(),
            ),
            usable_submodules: tight(references.map(|usable| self.or_defect(&mut defect, usable)).collect()),
            defect,
        }
    }

    fn submodule(&mut self, item: Element<'_>) -> SubmoduleItem {
        let mut defect = None;
        let length = |direction| {
            let mut data = item.find(&["IOData", direction]).into_iter().flat_map(|data| data.named("DataItem"));
            data.try_fold(0u16, |sum, data| {
                sum.checked_add(data.data_length()?).ok_or_else(|| data.problem(format_args!("is too long")))
            })
        };
        let usual = if item.name() == "InterfaceSubmoduleItem" { 0x8000 } else { 1 };
        let subslots =
            item.numbers(if item.get("SubslotNumber").is_some() { "SubslotNumber" } else { "FixedInSubslots" });
        let records = item.list("RecordDataList").filter(|record| record.name() == "ParameterRecordDataItem");
        let mut records: Vec<_> = records.map(|record| self.record(record)).collect();
        // Those without a place in the sequence go last.
        records.sort_by_key(|record| record.as_ref().map_or(0, |(sequence, _)| sequence.wrapping_sub(1)));
        let parameters = records.into_iter().map(|record| record.map(|(_, parameter)| Some(parameter)));
        SubmoduleItem {
            id: item.string("ID"),
            ident: self.or_defect(&mut defect, item.required("SubmoduleIdentNumber")),
            name: self.text(item.find(&["ModuleInfo", "Name"]).or(Some(item))),
            api: self.or_defect(&mut defect, item.optional("API")).unwrap_or(0),
            subslots: self.or_defect(&mut defect, subslots).unwrap_or(Numbers(vec![usual..=usual])),
            input_length: self.or_defect(&mut defect, length("Input")),
            output_length: self.or_defect(&mut defect, length("Output")),
            parameters: tight(parameters.filter_map(|parameter| self.or_defect(&mut defect, parameter)).collect()),
            needs_safety_parameters: item.find(&["RecordDataList", "F_ParameterRecordDataItem"]).is_some(),
            defect,
        }
    }

    /// A record with its defaults, and its place in the transfer sequence.
    fn record(&mut self, item: Element<'_>) -> Result<(u16, Parameter), Problem> {
        let length: usize = item.required("Length")?;
        if length > MAX_RECORD {
            return Err(item.problem(format_args!("is too long")));
        }
        let mut data = vec![0; length];
        item.named("Const").chain(item.named("Ref")).try_for_each(|part| part.apply_default(&mut data))?;
        Ok((item.optional("TransferSequence")?.unwrap_or(0), Parameter { index: item.required("Index")?, data }))
    }

    fn check_references(&mut self, file: &Gsdml) {
        let modules: HashSet<&str> = file.modules.iter().map(|module| &*module.id).collect();
        let submodules: HashSet<&str> = file.submodules.iter().map(|submodule| &*submodule.id).collect();
        if file.access_points.is_empty() {
            self.warn("the file has no access point".into());
        }
        if modules.len() < file.modules.len() {
            self.warn("some modules have the same ID; the first of them counts".into());
        }
        let of_heads = file.access_points.iter().map(|head| (&head.module.id, &head.usable_modules, &modules));
        let all_modules = file.access_points.iter().map(|head| &head.module).chain(&file.modules);
        for (owner, references, known) in
            of_heads.chain(all_modules.map(|module| (&module.id, &module.usable_submodules, &submodules)))
        {
            for Usable { target, .. } in references.iter().filter(|usable| !known.contains(&*usable.target)) {
                self.warn(format!("\"{owner:.40}\" refers to \"{target:.40}\", which is missing"));
            }
        }
    }
}
