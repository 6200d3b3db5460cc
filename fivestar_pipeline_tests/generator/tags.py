"""The deficiency tags in use: each subject's number before and after November 28, 2017, in our own short words."""

from datetime import date
from typing import NamedTuple

RENUMBERED = date(2017, 11, 28)


class Subject(NamedTuple):
    old_tag: int
    new_tag: int
    weight: float
    category: str
    description: str

    def tag(self, day):
        return self.new_tag if day >= RENUMBERED else self.old_tag


CARE = "Quality of Life and Care Deficiencies"
RIGHTS = "Resident Rights Deficiencies"
PLANNING = "Resident Assessment and Care Planning Deficiencies"
PHARMACY = "Pharmacy Service Deficiencies"
NUTRITION = "Nutrition and Dietary Deficiencies"
PROTECTION = "Freedom from Abuse, Neglect, and Exploitation Deficiencies"
INFECTION = "Infection Control Deficiencies"
NURSING = "Nursing and Physician Services Deficiencies"
SUBJECTS = {
    "infection": Subject(441, 880, 10, INFECTION, "Run a program that prevents and controls infection."),
    "accidents": Subject(323, 689, 9, CARE, "Remove hazards and supervise residents to prevent accidents."),
    "kitchen": Subject(371, 812, 9, NUTRITION, "Store, prepare and serve food safely."),
    "treatment": Subject(309, 684, 7, CARE, "Give treatment and care as ordered."),
    "care plan": Subject(279, 656, 7, PLANNING, "Write and follow a full care plan."),
    "plan review": Subject(280, 657, 4, PLANNING, "Review and revise the care plan on time."),
    "labels": Subject(431, 761, 6, PHARMACY, "Label medicines and keep them locked."),
    "daily living": Subject(312, 677, 4, CARE, "Help residents with daily activities."),
    "ulcers": Subject(314, 686, 4, CARE, "Prevent and treat pressure ulcers."),
    "dignity": Subject(241, 550, 4, RIGHTS, "Treat residents with dignity."),
    "homelike": Subject(252, 584, 4, RIGHTS, "Keep the home safe, clean and comfortable."),
    "notice": Subject(157, 580, 3, RIGHTS, "Tell the doctor and family of changes."),
    "assessment": Subject(278, 641, 4, PLANNING, "Assess each resident accurately."),
    "standards": Subject(281, 658, 3, PLANNING, "Meet professional standards."),
    "pharmacy": Subject(425, 755, 4, PHARMACY, "Provide pharmacy services."),
    "drugs": Subject(329, 757, 3, PHARMACY, "Avoid unnecessary drugs."),
    "errors": Subject(332, 759, 2, PHARMACY, "Keep medication errors rare."),
    "breathing": Subject(328, 695, 3, CARE, "Give safe respiratory care."),
    "nutrition": Subject(325, 692, 2, CARE, "Give enough food and fluids."),
    "meals": Subject(364, 804, 2, NUTRITION, "Serve appetizing food at the right temperature."),
    "records": Subject(514, 842, 3, PLANNING, "Keep complete medical records."),
    "reporting": Subject(225, 609, 3, PROTECTION, "Report suspected mistreatment promptly."),
    "staff": Subject(353, 725, 2, NURSING, "Have enough nursing staff every day."),
    "abuse": Subject(223, 600, 1.6, PROTECTION, "Protect residents from abuse and neglect."),
    "theft": Subject(224, 602, 0.5, PROTECTION, "Protect residents' money and belongings."),
    "seclusion": Subject(223, 603, 0, PROTECTION, "Protect residents from forced seclusion."),
    "nurse waiver": Subject(355, 731, 0, NURSING, "Have licensed nurses at all hours, or a waiver."),
    "covid": Subject(441, 884, 0, INFECTION, "Report COVID-19 data each week."),
    "room size": Subject(458, 912, 0, "Environmental Deficiencies", "Give each resident enough room."),
}
ABUSE = ("abuse", "theft", "seclusion")
