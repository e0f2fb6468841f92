from geoacs.survey.metadata import Extension as Extension  # FORWARD
from geoacs.survey.metadata import SurveyMetadata

Terms = SurveyMetadata
